// A folder of lib/ imports only from those before it, types included.
const ORDER = [
  ['utils'],
  ['parser'],
  ['exceptions'],
  ['interfaces'],
  ['nest'],
  ['options'],
  ['platform'],
  ['accept'],
  ['content'],
  ['form'],
  ['storage'],
  ['dto'],
  ['convert'],
  ['routes'],
  ['pipes'],
  ['reading'],
  ['events'],
  ['transaction'],
  ['upload'],
  ['staging'],
  ['download'],
  ['decorators'],
  ['s3', 'swagger', 'testing'],
];

const inside = (folders) => `^lib/(${folders.join('|')})/`;

const orderRules = ORDER.flatMap((level, index) =>
  level.map((folder) => ({
    name: `${folder}-imports-only-earlier-folders`,
    from: { path: inside([folder]) },
    to: { path: '^lib/', pathNot: inside([...ORDER.slice(0, index).flat(), folder]) },
  })),
);

export default {
  forbidden: [
    ...orderRules,
    {
      name: 'folder-is-not-in-the-order',
      from: {},
      to: { path: '^lib/[^/]+/', pathNot: inside(ORDER.flat()) },
    },
    { name: 'no-cycles', from: { path: '^lib/' }, to: { circular: true } },
    { name: 'unresolved', from: {}, to: { path: '^\\.', couldNotResolve: true } },
    {
      name: 'parser-is-free-of-nest',
      from: { path: inside(['parser']) },
      to: { path: '@nestjs/', reachable: true },
    },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
