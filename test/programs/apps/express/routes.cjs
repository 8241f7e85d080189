// Takes the place of routes/index.js in what express-generator writes.
const router = require('express').Router()

router.get('/', (req, res) => res.render('index', { title: `Hello ${req.cookies.name ?? 'stranger'}` }))
router.post('/', (req, res) => res.cookie('name', req.body.name).redirect('/'))
router.get('/stream', async (req, res) => {
  res.write('first piece')
  await fetch(req.query.gate)
  res.end('second piece')
})

process.once('SIGTERM', () => setTimeout(() => process.exit(0), 20))
process.once('exit', () => console.log('cleaned up'))

module.exports = router
