import { hasCode } from '../error-codes.js';

export interface ValidationRule {
  readonly type: string;
  readonly name?: string;
  readonly propertyName: string;
  readonly each: boolean;
  readonly constraints?: readonly unknown[];
}

/** The part of class-transformer's metadata store that tells a property's type. */
export interface TransformerStore {
  readonly _typeMetadatas: Map<unknown, Map<string, unknown>>;
  findTypeMetadata(
    target: object,
    key: string,
  ): { typeFunction?: (help: object) => unknown } | undefined;
  findTransformMetadatas(target: object, key: string, direction: number): unknown[];
  findExposeMetadata(target: object, key: string): { options: { name?: string } } | undefined;
}

/** Optional peers. An app without them has no decorators of theirs to honour. */
export interface DtoTools {
  readonly validator: typeof import('class-validator') | undefined;
  readonly transformer: typeof import('class-transformer') | undefined;
  readonly transformerStore: TransformerStore | undefined;
}

let loading: Promise<DtoTools> | undefined;

export function loadDtoTools(): Promise<DtoTools> {
  return (loading ??= load());
}

async function load(): Promise<DtoTools> {
  const store = await optional(() => import('class-transformer/cjs/storage.js'));
  return {
    validator: await optional(() => import('class-validator')),
    transformer: await optional(() => import('class-transformer')),
    transformerStore: store?.defaultMetadataStorage as TransformerStore | undefined,
  };
}

async function optional<T>(load: () => Promise<T>): Promise<T | undefined> {
  try {
    return await load();
  } catch (error) {
    if (hasCode(error, 'ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND')) return undefined;
    throw error;
  }
}
