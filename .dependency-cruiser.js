// A folder of lib/ imports only from those before it, types included. Folders on one line do not
// import each other. A name that ends in a slash includes the folders inside it.
const ORDER = [
  ['common/utils/'],
  ['common/text/'],
  ['common/exceptions/'],
  ['common/interfaces/'],
  ['common/options/'],
  ['parser/'],
  ['host/nest/'],
  ['host/platform/'],
  ['files/accept/'],
  ['files/content/'],
  ['files/form/'],
  ['storage/'],
  ['routes/dto/'],
  ['routes/convert/'],
  ['routes/plan/'],
  ['routes/pipes/'],
  ['routes/decorators/'],
  ['upload/reading/'],
  ['upload/events/'],
  ['upload/transaction/'],
  ['upload'],
  ['features/download/', 'features/staging/'],
  ['features/s3/', 'features/swagger/', 'features/testing/', 'features/urls/'],
];

const inside = (folders) =>
  folders.map((folder) => (folder.endsWith('/') ? `^lib/${folder}` : `^lib/${folder}/[^/]+$`));

const orderRules = ORDER.flatMap((level, index) =>
  level.map((folder) => ({
    name: `${folder} imports only earlier folders`,
    from: { path: inside([folder]) },
    to: { path: '^lib/', pathNot: inside([...ORDER.slice(0, index).flat(), folder]) },
  })),
);

export default {
  forbidden: [
    ...orderRules,
    {
      name: 'only the module and the index import features',
      from: { path: '^lib/[^/]+$', pathNot: '^lib/(index|multipart\\.module)\\.ts$' },
      to: { path: '^lib/features/' },
    },
    {
      name: 'only platformOf() imports an adapter',
      from: { pathNot: '^lib/host/platform/(platform-of\\.ts$|express/|fastify/|node/)' },
      to: { path: '^lib/host/platform/(express|fastify|node)/' },
    },
    {
      name: 'every folder is in the order',
      from: {},
      to: { path: '^lib/[^/]+/', pathNot: inside(ORDER.flat()) },
    },
    { name: 'no cycles', from: { path: '^lib/' }, to: { circular: true } },
    { name: 'every import resolves', from: {}, to: { path: '^\\.', couldNotResolve: true } },
    {
      name: 'the parser is free of Nest',
      from: { path: inside(['parser/']) },
      to: { path: '@nestjs/', reachable: true },
    },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
