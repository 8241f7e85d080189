<script>
const { data } = $props()
</script>

<form method="post"><h1>Hello {data.name}</h1><input name="name" /></form>
