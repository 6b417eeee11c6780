/** The part of the Standard Schema interface that this library calls. */
export interface StandardSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => StandardSchemaResult | Promise<StandardSchemaResult>;
  };
}

/** What a Standard Schema's `validate` returns. */
export interface StandardSchemaResult {
  readonly value?: unknown;
  readonly issues?:
    | readonly {
        readonly message: string;
        readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
      }[]
    | undefined;
}
