import type { ArgumentMetadata, PipeTransform, Type } from '@nestjs/common';
import { DtoBinding } from '../dto/dto-binding.js';
import { shapeOf } from '../dto/dto-shape.js';
import { loadDtoTools } from '../dto/dto-tools.js';
import type { Form } from '../form/form.js';

/** Binds the whole form to a DTO. It backs `@MultipartBody`. */
export class MultipartBodyPipe implements PipeTransform<Form, Promise<object>> {
  constructor(private readonly type: Type | undefined) {}

  async transform(form: Form, { metatype }: ArgumentMetadata): Promise<object> {
    const shape = shapeOf((this.type ?? metatype) as Type<object>, await loadDtoTools());
    return new DtoBinding(shape, form.context).fromForm(form);
  }
}
