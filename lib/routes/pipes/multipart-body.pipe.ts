import type { PipeTransform } from '@nestjs/common';
import type { Form } from '../../files/form/form.js';
import { inputOfRequest } from '../convert/request-input.js';
import { DtoBinding } from '../dto/dto-binding.js';
import type { ParameterContext } from './as-form.js';

/** The pipe behind `@MultipartBody()`. Binds the whole request to a DTO. */
export class MultipartBodyPipe implements PipeTransform<Form, Promise<unknown>> {
  async transform(form: Form): Promise<unknown> {
    const context: ParameterContext = form.context;
    const shape = context.shape!;
    const input = await inputOfRequest(form, shape, context.parsedBody?.());
    return new DtoBinding(shape, context).fromBody(input);
  }
}
