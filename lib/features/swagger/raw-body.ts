import type { PartRule } from '../../common/options/part-rule.js';
import { schemaOfFiles } from './file-schema.js';
import type { Schema } from './schema.js';

/** An OpenAPI Parameter Object. */
export interface Parameter {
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

/** A token can stand only in a form. */
export function schemaOfRawFile(rule: PartRule, maxFileSize: number): Schema {
  return schemaOfFiles({ ...rule, staged: false }, maxFileSize, 'The file itself.');
}

/** A hand-written `@ApiHeader()` wins. */
export function withFilenameHeader(parameters: Parameter[] = []): Parameter[] {
  const isThere = parameters.some(
    (each) => each.in === 'header' && each.name?.toLowerCase() === 'content-disposition',
  );
  return isThere ? parameters : [...parameters, { ...FILENAME_HEADER }];
}
