export default { pools: { other: { prefix: '/other', workers: 2 } } }
