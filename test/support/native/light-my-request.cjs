module.exports = require('./require.cjs')('light-my-request');
