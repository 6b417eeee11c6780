import type { ReceivedForm } from '../../common/interfaces/part.interface.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** All the fields and files of a multipart request. */
export type MultipartForm = ReceivedForm;

/**
 * Injects the whole form. The route then accepts files under any field name.
 *
 * @example
 * create(@MultipartForm() form: MultipartForm) {
 *   return { title: form.field('title'), names: form.fileNames };
 * }
 */
export function MultipartForm(...pipes: Pipe[]): ParameterDecorator {
  return multipartParameter({ kind: 'form' }, undefined, pipes);
}
