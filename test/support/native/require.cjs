// Some Fastify packages require() an ES module, which Node allows and Jest's loader does not.
const realProcess = process.getBuiltinModule('node:vm').runInThisContext('process');

module.exports = realProcess.getBuiltinModule('node:module').createRequire(__filename);
