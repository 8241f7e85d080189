export default { pools: { notes: { prefix: '/notes', workers: 1 } } }
