const FILE_FIELDS_METADATA = 'nestjs-multipart:file-fields';

export interface FileFieldDeclaration {
  readonly isList: boolean;
  readonly options: unknown;
}

/** Those of the class and of the classes it extends. */
export function fileFieldsOf(prototype: object): ReadonlyMap<string, FileFieldDeclaration> {
  const fields: unknown = Reflect.getMetadata(FILE_FIELDS_METADATA, prototype);
  return (fields as Map<string, FileFieldDeclaration> | undefined) ?? new Map();
}

export function addFileField(prototype: object, key: string, field: FileFieldDeclaration): void {
  const fields = new Map(fileFieldsOf(prototype)).set(key, field);
  Reflect.defineMetadata(FILE_FIELDS_METADATA, fields, prototype);
}
