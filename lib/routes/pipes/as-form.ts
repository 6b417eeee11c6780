import type { MultipartForm } from '../../common/interfaces/part.interface.js';
import type { Form, FormContext } from '../../files/form/form.js';
import type { Converted } from '../dto/dto-input.js';
import type { DtoShape } from '../dto/dto-shape.js';

/** The pipes need more of a form than its public interface shows. */
export function asForm(form: MultipartForm): Form {
  if (!(form as Partial<Form> | undefined)?.context) {
    throw new TypeError('This pipe takes the form of @MultipartForm() or createMultipartForm()');
  }
  return form as Form;
}

/** What the form that a parameter's pipes get says about that parameter. */
export interface ParameterContext extends FormContext {
  readonly shape?: DtoShape | undefined;
  /** Set if the request is not multipart. */
  readonly parsedBody?: (() => Converted) | undefined;
}
