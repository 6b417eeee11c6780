import { importOptional } from '../../common/utils/load-modules.js';

export interface ValidationRule {
  readonly type: string;
  readonly name?: string;
  readonly propertyName: string;
  readonly each: boolean;
  readonly groups?: readonly string[];
  readonly always?: boolean;
  readonly constraints?: readonly unknown[];
}

export type RuleStore = ReturnType<(typeof import('class-validator'))['getMetadataStorage']>;

/** Returns every class-validator rule of a class, whatever its groups. */
export function rulesIn(store: RuleStore | undefined, type: new () => object): ValidationRule[] {
  const [schemaName, always, strictGroups] = ['', true, false];
  return store?.getTargetValidationMetadatas(type, schemaName, always, strictGroups) ?? [];
}

/** The part of class-transformer's metadata store that tells a property's type. */
export interface TransformerStore {
  readonly _typeMetadatas: Map<unknown, Map<string, unknown>>;
  findTypeMetadata(target: object, key: string): TypeMetadata | undefined;
  findTransformMetadatas(target: object, key: string, direction: number): object[];
  findExposeMetadata(target: object, key: string): { options: ExposeOptions } | undefined;
}

interface ExposeOptions {
  readonly name?: string;
  readonly toPlainOnly?: boolean;
  readonly toClassOnly?: boolean;
}

/** The arguments of a `@Type()` decorator, as class-transformer stores them. */
export interface TypeMetadata {
  readonly typeFunction?: (help: object) => unknown;
  readonly reflectedType?: unknown;
  readonly options?: {
    readonly discriminator?: { property?: string; subTypes?: { name: unknown; value: unknown }[] };
  };
}

/**
 * The optional peer packages class-validator and class-transformer, each `undefined` if it is not
 * installed. An app without a package has none of its decorators to honour.
 */
export interface DtoTools {
  readonly validator: typeof import('class-validator') | undefined;
  readonly transformer: typeof import('class-transformer') | undefined;
  readonly transformerStore: TransformerStore | undefined;
}

export const NO_DTO_TOOLS: DtoTools = {
  validator: undefined,
  transformer: undefined,
  transformerStore: undefined,
};

let loading: Promise<DtoTools> | undefined;

export function loadDtoTools(): Promise<DtoTools> {
  return (loading ??= load());
}

async function load(): Promise<DtoTools> {
  const validator = (await importOptional('class-validator')) as DtoTools['validator'];
  const transformer = (await importOptional('class-transformer')) as DtoTools['transformer'];
  return { validator, transformer, transformerStore: transformer && (await storeOf(transformer)) };
}

/**
 * Finds the metadata store that class-transformer's decorators write to. The package has three
 * builds, each with its own store, and a bundler may give the app any of them.
 */
async function storeOf({ Type }: NonNullable<DtoTools['transformer']>): Promise<TransformerStore> {
  class Probe {}
  Type()(Probe.prototype, 'probe');
  for (const build of ['cjs', 'esm5', 'esm2015'] as const) {
    const loaded = await importOptional(`class-transformer/${build}/storage.js`);
    const store = (loaded as { defaultMetadataStorage?: TransformerStore } | undefined)
      ?.defaultMetadataStorage;
    if (store?._typeMetadatas.delete(Probe)) return store;
  }
  throw new Error(
    'Cannot find the metadata of class-transformer. Bundle all of that package, or none of it.',
  );
}
