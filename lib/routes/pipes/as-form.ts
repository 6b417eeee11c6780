import type { ReceivedForm } from '../../common/interfaces/part.interface.js';
import type { Form, FormContext } from '../../files/form/form.js';
import type { Converted } from '../dto/dto-input.js';
import type { DtoShape } from '../dto/dto-shape.js';

/**
 * Narrows a `MultipartForm` to the internal `Form`, since the pipes need more than the public
 * interface. Throws for a value that is not one of our forms.
 */
export function asForm(form: ReceivedForm): Form {
  if (!(form as Partial<Form> | undefined)?.context) {
    throw new TypeError('This pipe takes the form of @MultipartForm() or createMultipartForm()');
  }
  return form as Form;
}

/**
 * The context of the form that a parameter's pipes receive, with that parameter's details added.
 */
export interface ParameterContext extends FormContext {
  readonly shape?: DtoShape | undefined;
  /** Returns the parsed body. Present only if the request is not multipart. */
  readonly parsedBody?: (() => Converted) | undefined;
}
