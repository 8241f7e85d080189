// heddle serve examples/frameworks/express.cjs
// curl http://127.0.0.1:3000/hello/you
const express = require('express')

const app = express()
app.use(express.json())
app.get('/hello/:name', (req, res) => res.json({ hello: req.params.name }))
app.post('/echo', (req, res) => res.json(req.body))

// In place of app.listen(3000). In an ES module: export default app
module.exports = app
