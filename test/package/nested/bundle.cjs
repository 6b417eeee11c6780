// Bundles main.js into one file with each bundler. Only Nest's own optional imports are left out.
const { buildSync } = require('esbuild');
const webpack = require('webpack');

const isModule = require('./package.json').type === 'module';
const out = process.argv[2];
const NEST_OPTIONAL = /^@nestjs\/(?:microservices|websockets)/;

buildSync({
  entryPoints: ['main.js'],
  bundle: true,
  platform: 'node',
  external: ['@nestjs/microservices', '@nestjs/websockets'],
  format: isModule ? 'esm' : 'cjs',
  outfile: `${out}/esbuild.${isModule ? 'mjs' : 'cjs'}`,
  // Express is CommonJS, and needs require() in an ESM bundle.
  banner: {
    js: isModule
      ? "const require = process.getBuiltinModule('module').createRequire(import.meta.url);"
      : '',
  },
});

webpack(
  {
    mode: 'production',
    target: 'node20',
    entry: './main.js',
    optimization: { minimize: false },
    experiments: { outputModule: isModule },
    output: {
      path: out,
      filename: `webpack.${isModule ? 'mjs' : 'cjs'}`,
      module: isModule,
      asyncChunks: false,
    },
    plugins: [new webpack.IgnorePlugin({ resourceRegExp: NEST_OPTIONAL })],
  },
  (error, stats) => {
    if (error || stats.hasErrors()) throw error ?? new Error(stats.toString('errors-only'));
  },
);
