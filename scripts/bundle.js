// Bundles what tsc has made of lib/ into dist/esm and dist/cjs. Node takes about a millisecond to
// load a module, however small, and a serverless app pays for that at each cold start.
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';

const OTHER_ENTRY_POINTS = ['s3', 'swagger', 'testing'];
const OUTPUTS = { 'dist/esm': 'es', 'dist/cjs': 'cjs' };
/** The one module that is CommonJS in both builds, and so is copied and not bundled. */
const UNBUNDLED = 'require-late.cjs';

export async function bundle(compiled) {
  const declarations = await bundleDeclarations(compiled);
  for (const [dir, format] of Object.entries(OUTPUTS)) {
    mkdirSync(dir, { recursive: true });
    await writeCode(compiled, dir, format);
    copyFileSync(join(compiled, 'common/utils', UNBUNDLED), join(dir, UNBUNDLED));
    for (const { fileName, code } of declarations) writeFileSync(join(dir, fileName), code);
  }
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
}

/** All entry points import one `core.js`, so that they share its classes and its state. */
async function writeCode(compiled, dir, format) {
  const build = await rollup({
    ...inputOptions(compiled, 'js'),
    plugins: [keepUnbundled, format === 'cjs' && commonJsTwin],
    makeAbsoluteExternalsRelative: false,
    preserveEntrySignatures: 'strict',
  });
  await build.write({
    dir,
    format,
    manualChunks: (id) =>
      isShared(compiled, id) && id !== resolve(compiled, 'index.js') ? 'core' : undefined,
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    generatedCode: { preset: 'es2015', symbols: false },
    esModule: true,
    interop: 'auto',
    // An app's Jest cannot run import() without a flag.
    dynamicImportInCjs: false,
  });
}

/**
 * Every shared type is declared in `index.d.ts` itself. The CLI plugin of `@nestjs/swagger` imports
 * a class from the path of its declaration, so `exports` in package.json has that path too.
 */
async function bundleDeclarations(compiled) {
  const build = await rollup({
    ...inputOptions(compiled, 'd.ts'),
    plugins: [dts()],
    preserveEntrySignatures: 'allow-extension',
  });
  const { output } = await build.generate({
    manualChunks: (id) => (isShared(compiled, id) ? 'index' : undefined),
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  });
  return output;
}

function inputOptions(compiled, extension) {
  const others = OTHER_ENTRY_POINTS.map((name) => [
    name,
    join(compiled, 'features', name, `index.${extension}`),
  ]);
  return {
    input: { index: join(compiled, `index.${extension}`), ...Object.fromEntries(others) },
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    onwarn(warning) {
      // tsc's decorator helpers look at `this`, and expect it to be undefined.
      if (warning.code !== 'THIS_IS_UNDEFINED') throw new Error(warning.message);
    },
  };
}

function isShared(compiled, id) {
  return !OTHER_ENTRY_POINTS.some((name) => id.startsWith(resolve(compiled, 'features', name)));
}

/** Puts `load-modules.commonjs.js` in the place of `load-modules.js`. */
const commonJsTwin = {
  name: 'commonjs-twin',
  resolveId(id, importer) {
    if (!id.endsWith('/load-modules.js')) return null;
    return this.resolve(id.replace(/js$/, 'commonjs.js'), importer);
  },
};

const keepUnbundled = {
  name: 'keep-unbundled',
  resolveId: (id) => (id.endsWith(UNBUNDLED) ? { id: `./${UNBUNDLED}`, external: true } : null),
};
