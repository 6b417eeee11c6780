import type { INestApplication } from '@nestjs/common';
import { SwaggerModule, type OpenAPIObject, type SwaggerDocumentOptions } from '@nestjs/swagger';
import type { PartRule } from '../../common/options/part-rule.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { logger } from '../../common/utils/logger.js';
import { StoredMultipartFile } from '../../files/form/stored-file.js';
import { ModuleImport } from '../../host/nest/module-import.js';
import { markOperation } from '../../host/nest/swagger-metadata.js';
import { optionsOfPipes } from '../../host/nest/validation-pipe.js';
import { shapesWithin, type DtoShape } from '../../routes/dto/dto-shape.js';
import { loadDtoTools } from '../../routes/dto/dto-tools.js';
import { RouteRegistry } from '../../routes/plan/route-registry.js';
import type { Route } from '../../routes/plan/route.js';
import { FileDownload } from '../download/file-download.js';
import { describeDownload } from './download-responses.js';
import { completeDtoSchema, isComponent } from './dto-schema.js';
import { errorResponses } from './error-responses.js';
import { schemaOfFiles } from './file-schema.js';
import { RequestBody } from './request-body.js';
import type { DocumentContext, Schema, Schemas } from './schema.js';

/**
 * A temporary OpenAPI extension that holds a route's index. `@nestjs/swagger` works out paths,
 * prefixes and versions, and the extension then leads from each operation back to its route.
 */
const MARK = 'x-nestjs-multipart-route';
const FORM_DATA = 'multipart/form-data';
const LONGEST_MINIFIED_NAME = 3;
const SHORT_WORD = /^[A-Z][a-z]{2}$/;

/** An OpenAPI Parameter Object. */
interface Parameter {
  name?: string;
  in?: string;
}

const FILENAME_HEADER = {
  name: 'Content-Disposition',
  in: 'header',
  required: false,
  description: 'Names a file that is the whole body, as in `attachment; filename="a.png"`.',
  schema: { type: 'string' },
};

interface Operation {
  [MARK]?: number;
  parameters?: Parameter[];
  requestBody?: { required?: boolean; content: Record<string, { schema?: Schema }> };
  responses: Record<string, object>;
}

/**
 * Creates an OpenAPI document like `SwaggerModule.createDocument`, and describes every upload route
 * in it from the route's declarations.
 *
 * @example
 * const document = await createMultipartDocument(app, new DocumentBuilder().build());
 * SwaggerModule.setup('docs', app, document);
 */
export async function createMultipartDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions = {},
): Promise<OpenAPIObject> {
  const registry = registryOf(app);
  await registry.compile();
  const routes = registry.routes;
  const shapes = routes.map(shapesOf);

  const document = withMarks(routes, shapes, () =>
    SwaggerModule.createDocument(app, config, options),
  );
  const { pipes } = registry.globals;
  const context: DocumentContext = {
    schemas: ((document.components ??= {}).schemas ??= {}) as Schemas,
    dialect: document.openapi.startsWith('3.0') ? 'openapi-3.0' : 'draft-2020-12',
    tools: await loadDtoTools(),
    convertsImplicitly: optionsOfPipes(pipes)?.transformOptions?.enableImplicitConversion === true,
    fileDescriptions: new Map(),
  };
  for (const item of Object.values(document.paths)) {
    for (const operation of Object.values(item) as Operation[]) {
      const index = operation[MARK];
      if (index === undefined) continue;
      delete operation[MARK];
      const route = routes[index]!;
      describeDownload(operation.responses, route);
      if (route.mode === 'off' || !route.declaresParts) continue;
      for (const shape of shapes[index]!) completeDtoSchema(shape, context);
      describeOperation(operation, route, context);
      addRawBody(operation, route);
    }
  }
  for (const { name } of [StoredMultipartFile, FileDownload]) dropUnused(name, document);
  warnIfMinified(shapes.flat());
  return document;
}

/**
 * Removes a component that nothing refers to. `@nestjs/swagger` adds one for the class of a file or
 * a download, which is left unused once we describe that as binary.
 */
function dropUnused(name: string, document: OpenAPIObject): void {
  if (!JSON.stringify(document).includes(`/schemas/${name}"`))
    delete document.components?.schemas?.[name];
}

function registryOf(app: INestApplication): RouteRegistry {
  const imported = app.get(ModuleImport, { strict: false });
  // In preview mode Nest builds no providers, so neither our options nor the app's pipes are known.
  if (imported.id === undefined) {
    throw new Error(
      'createMultipartDocument() does not work in preview mode. Create the app without { preview: true }; it need not listen.',
    );
  }
  return imported.first(RouteRegistry);
}

/**
 * Warns if the DTO classes look minified, since `@nestjs/swagger` names each component after its
 * class.
 */
function warnIfMinified(components: readonly DtoShape[]): void {
  const names = components.map(({ type }) => type.name);
  const areShort = names.every((name) => name.length <= LONGEST_MINIFIED_NAME);
  if (!areShort || names.every((name) => SHORT_WORD.test(name))) return;
  logger.warn(
    "The OpenAPI document's components are named after classes that look minified. Bundle the app with --keep-names.",
  );
}

/** Returns the shapes of a route's DTO classes that become components of the document. */
function shapesOf({ parameters }: Route): DtoShape[] {
  return [...parameters.values()].flatMap(({ shape }) =>
    shape && isComponent(shape) ? shapesWithin(shape) : [],
  );
}

/**
 * Calls `create` with `MARK` and the DTO classes set on each handler. Removes both afterwards, so
 * that they stay out of the app's other documents.
 */
function withMarks(
  routes: readonly Route[],
  shapes: DtoShape[][],
  create: () => OpenAPIObject,
): OpenAPIObject {
  const restore = routes.map(({ handler }, index) => {
    const models = shapes[index]!.map(({ type }) => type);
    return markOperation(handler, { [MARK]: index }, models);
  });
  try {
    return create();
  } finally {
    for (const undo of restore.reverse()) undo();
  }
}

function describeOperation(operation: Operation, route: Route, context: DocumentContext): void {
  operation.responses = { ...errorResponses(route, context.schemas), ...operation.responses };
  const content = operation.requestBody?.content ?? {};
  // Keep a form body that the app has described itself with `@ApiBody()`.
  if (content[FORM_DATA] && !route.hasBodyParameter) return;
  const isRequired = route.needsMultipart === 'always';
  const body = new RequestBody(route, context);
  const form = body.describe(Object.values(content)[0]?.schema);
  const takesJson = route.takesJson || route.bodyShape !== undefined;
  const json = takesJson && !isRequired && body.describeJson();
  operation.requestBody = {
    ...operation.requestBody,
    required: isRequired || takesJson,
    content: {
      ...(isRequired ? {} : content),
      ...(json && { 'application/json': json }),
      [FORM_DATA]: form,
    },
  };
}

/**
 * Adds the binary body of a route with a `raw` file. The binary body is listed after the form,
 * since some client generators use only the first content type.
 */
function addRawBody(operation: Operation, { parts, settings }: Route): void {
  if (!parts.rawFile) return;
  const { content } = operation.requestBody!;
  content[OCTET_STREAM] ??= { schema: schemaOfRawFile(parts.rawFile, settings.limits.maxFileSize) };
  operation.parameters = withFilenameHeader(operation.parameters);
}

/** Returns the schema of a raw body. `staged` is turned off, since a raw body cannot be a token. */
function schemaOfRawFile(rule: PartRule, maxFileSize: number): Schema {
  return schemaOfFiles({ ...rule, staged: false }, maxFileSize, 'The file itself.');
}

/**
 * Adds the Content-Disposition header parameter, unless the app has its own `@ApiHeader()` for it.
 */
function withFilenameHeader(parameters: Parameter[] = []): Parameter[] {
  const isThere = parameters.some(
    (each) => each.in === 'header' && each.name?.toLowerCase() === 'content-disposition',
  );
  return isThere ? parameters : [...parameters, { ...FILENAME_HEADER }];
}
