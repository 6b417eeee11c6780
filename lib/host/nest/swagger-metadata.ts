const EXTENSIONS = 'swagger/apiExtension';
const EXTRA_MODELS = 'swagger/apiExtraModels';
const RESPONSES = 'swagger/apiResponse';

/** As `@ApiExtension()` and `@ApiExtraModels()`, which cannot be undone. Returns what undoes it. */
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

/** The `type` of an `@ApiResponse()`, or of the one that the CLI plugin adds. */
export function responseTypeOf(controller: object, handler: object, status: string): unknown {
  const [own, shared] = [handler, controller].map(
    (target) => Reflect.getMetadata(RESPONSES, target) as DeclaredResponses | undefined,
  );
  const type = (own?.[status] ?? shared?.[status])?.type;
  const isLazy = typeof type === 'function' && !type.prototype;
  return isLazy ? (type as () => unknown)() : type;
}
