import type { INestApplication } from '@nestjs/common';
import { SwaggerModule, type OpenAPIObject, type SwaggerDocumentOptions } from '@nestjs/swagger';
import { shapeOf, shapesWithin, type DtoShape } from '../dto/dto-shape.js';
import { loadDtoTools } from '../dto/dto-tools.js';
import { RouteRegistry, type Route } from '../options/route-registry.js';
import { completeDtoSchema } from './dto-schema.js';
import { errorResponses } from './error-responses.js';
import { dtoTypeOf, RequestBody } from './request-body.js';
import type { Schema, Schemas } from './schema.js';

/** Marks our operations while `@nestjs/swagger` works out paths, prefixes and versions. */
const MARK = 'x-nestjs-multipart-route';
const FORM_DATA = 'multipart/form-data';

interface Operation {
  [MARK]?: number;
  requestBody?: { required?: boolean; content: Record<string, { schema?: Schema }> };
  responses: Record<string, object>;
}

/**
 * `SwaggerModule.createDocument`, with every upload route described from its declarations.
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
  const registry = app.get(RouteRegistry, { strict: false });
  await registry.compile();
  const routes = registry.routes.filter(
    ({ mode, declarations }) => mode !== 'off' && declarations[0],
  );
  const shapes = await Promise.all(routes.map(shapesOf));

  const document = withMarks(routes, shapes, () =>
    SwaggerModule.createDocument(app, config, options),
  );
  const schemas = ((document.components ??= {}).schemas ??= {}) as Schemas;
  for (const item of Object.values(document.paths)) {
    for (const operation of Object.values(item) as Operation[]) {
      const index = operation[MARK];
      if (index === undefined) continue;
      delete operation[MARK];
      for (const shape of shapes[index]!) completeDtoSchema(shape, schemas);
      describeOperation(operation, routes[index]!, schemas);
    }
  }
  return document;
}

async function shapesOf({ parts, declarations }: Route): Promise<DtoShape[]> {
  const tools = await loadDtoTools();
  const types = declarations.flatMap((each) => (each.kind === 'part' && dtoTypeOf(each)) || []);
  const roots = [...types.map((type) => shapeOf(type, tools)), ...(parts.dto ? [parts.dto] : [])];
  return roots.flatMap(shapesWithin);
}

/** The marks are taken off again, so that they stay out of the app's other documents. */
function withMarks(
  routes: Route[],
  shapes: DtoShape[][],
  create: () => OpenAPIObject,
): OpenAPIObject {
  const restore = routes.flatMap(({ handler }, index) => [
    override(handler, 'swagger/apiExtension', (own?: object) => ({ ...own, [MARK]: index })),
    override(handler, 'swagger/apiExtraModels', (own: unknown[] = []) => [
      ...own,
      ...shapes[index]!.map(({ type }) => type),
    ]),
  ]);
  try {
    return create();
  } finally {
    for (const undo of restore.reverse()) undo();
  }
}

function override<T>(handler: object, key: string, change: (own: T | undefined) => T): () => void {
  const own = Reflect.getMetadata(key, handler) as T | undefined;
  Reflect.defineMetadata(key, change(own), handler);
  return () => Reflect.defineMetadata(key, own, handler);
}

function describeOperation(operation: Operation, route: Route, schemas: Schemas): void {
  operation.responses = { ...errorResponses(route, schemas), ...operation.responses };
  const content = operation.requestBody?.content ?? {};
  // A hand-written @ApiBody() wins.
  if (content[FORM_DATA] && !route.hasBodyParameter) return;
  const isRequired = route.needsMultipart === 'always';
  const form = new RequestBody(route, schemas).describe(Object.values(content)[0]?.schema);
  operation.requestBody = {
    ...operation.requestBody,
    required: isRequired,
    content: { ...(isRequired ? {} : content), [FORM_DATA]: form },
  };
}
