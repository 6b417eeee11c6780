import type { Form } from '../form/form.js';
import type { MultipartForm } from '../form/part.interface.js';

/** The pipes need more of a form than its public interface shows. */
export function asForm(form: MultipartForm): Form {
  if (!(form as Partial<Form> | undefined)?.context) {
    throw new TypeError('This pipe takes the form of @MultipartForm() or createMultipartForm()');
  }
  return form as Form;
}
