import express from 'express'

export default express().get('/client', (req, res) => res.json({ address: req.ip ?? '', secure: req.secure }))
