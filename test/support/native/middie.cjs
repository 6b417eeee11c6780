module.exports = require('./require.cjs')('@fastify/middie');
