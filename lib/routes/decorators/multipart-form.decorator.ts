import type { MultipartForm as Form } from '../../common/interfaces/part.interface.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** All that a request sent. */
export type MultipartForm = Form;

/**
 * The whole form. The route then takes files of any name.
 *
 * @example
 * create(@MultipartForm() form: MultipartForm) {
 *   return { title: form.field('title'), names: form.fileNames };
 * }
 */
export function MultipartForm(...pipes: Pipe[]): ParameterDecorator {
  return multipartParameter({ kind: 'form' }, undefined, pipes);
}
