const EXTENSIONS = 'swagger/apiExtension';
const EXTRA_MODELS = 'swagger/apiExtraModels';
const RESPONSES = 'swagger/apiResponse';

/**
 * Adds the metadata of `@ApiExtension()` and `@ApiExtraModels()` to a handler. Returns a function
 * that restores the earlier metadata, which the decorators themselves cannot do.
 */
export function markOperation(handler: object, extensions: object, models: unknown[]): () => void {
  const ownExtensions = Reflect.getMetadata(EXTENSIONS, handler) as object | undefined;
  const ownModels = Reflect.getMetadata(EXTRA_MODELS, handler) as unknown[] | undefined;
  Reflect.defineMetadata(EXTENSIONS, { ...ownExtensions, ...extensions }, handler);
  Reflect.defineMetadata(EXTRA_MODELS, [...(ownModels ?? []), ...models], handler);
  return () => {
    Reflect.defineMetadata(EXTENSIONS, ownExtensions, handler);
    Reflect.defineMetadata(EXTRA_MODELS, ownModels, handler);
  };
}

type DeclaredResponses = Record<string, { type?: unknown } | undefined>;

/**
 * Returns the `type` of a handler's response for `status`, as an `@ApiResponse()` or the Swagger
 * CLI plugin declares it.
 */
export function responseTypeOf(controller: object, handler: object, status: string): unknown {
  const [own, shared] = [handler, controller].map(
    (target) => Reflect.getMetadata(RESPONSES, target) as DeclaredResponses | undefined,
  );
  const type = (own?.[status] ?? shared?.[status])?.type;
  const isLazy = typeof type === 'function' && !type.prototype;
  return isLazy ? (type as () => unknown)() : type;
}
