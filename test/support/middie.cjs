// @fastify/middie require()s an ES module, which Node allows and Jest's loader does not.
const realProcess = process.getBuiltinModule('node:vm').runInThisContext('process');
const realRequire = realProcess.getBuiltinModule('node:module').createRequire(__filename);

module.exports = realRequire('@fastify/middie');
