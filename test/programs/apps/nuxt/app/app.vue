<script setup>
const name = useCookie('name')
</script>

<template>
  <h1>Hello {{ name ?? 'stranger' }}</h1>
</template>
