import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import { DtoBinding } from '../dto/dto-binding.js';
import { shapeOf } from '../dto/dto-shape.js';
import { loadDtoTools } from '../dto/dto-tools.js';
import { validationFailure } from '../dto/validate.js';
import type { FormContext, FormPart } from '../form/form.js';
import type { MultipartForm } from '../form/part.interface.js';
import type { RequestPartOptions } from '../options/part-options.interface.js';
import { isConverted, partCount } from '../options/part-rule.js';
import { isDtoClass, targetOf, type PartKind, type PartTarget } from '../options/part-target.js';
import { asForm } from './as-form.js';
import { convertPart, type Converted } from './convert-part.js';
import type { StandardSchema } from './standard-schema.interface.js';

/**
 * Picks one part from the form, converts it and validates it. It backs `@RequestPart`.
 *
 * @example
 * create(@MultipartForm(new RequestPartPipe('meta', { type: AlbumDto })) meta: AlbumDto) {}
 */
export class RequestPartPipe implements PipeTransform<MultipartForm, Promise<unknown>> {
  constructor(
    private readonly name: string,
    private readonly options: Pick<
      RequestPartOptions,
      'required' | 'defaultValue' | 'type' | 'schema'
    > = {},
  ) {}

  async transform(source: MultipartForm, metadata?: ArgumentMetadata): Promise<unknown> {
    const form = asForm(source);
    const { context } = form;
    const { kind, ...target } = targetOf(this.options, metadata?.metatype);
    const count = partCount(this.name, kind, target.isList, this.options);
    const parts = form
      .named(count.name!, target.isList)
      .filter((part) => part.isFile || kind !== 'file');
    context.arrivals.requireCount(count, parts.length);

    const values: Converted[] = [];
    for (const part of parts) {
      const converted = await read(part, kind, target, context);
      if (converted.value !== undefined) values.push(converted);
    }
    if (values.length > 0) return this.validate(values, target, context);
    // A blank number or date is as good as absent.
    context.arrivals.requireCount(count, 0);
    return copyOf(this.options.defaultValue ?? (target.isList ? [] : this.options.defaultValue));
  }

  private async validate(
    values: Converted[],
    { type, isList }: PartTarget,
    context: FormContext,
  ): Promise<unknown> {
    const items = isList ? values.flatMap(spread) : values;
    const value = isList ? items.map((item) => item.value) : items[0]!.value;
    if (this.options.schema) return this.applySchema(this.options.schema, value, context);
    if (!isDtoClass(type)) return value;
    const binding = new DtoBinding(shapeOf(type, await loadDtoTools()), context);
    return isList ? binding.fromList(this.name, items) : binding.fromValue(this.name, items[0]!);
  }

  private async applySchema(
    schema: StandardSchema,
    value: unknown,
    { validation }: FormContext,
  ): Promise<unknown> {
    const result = await schema['~standard'].validate(value);
    if (!result.issues) return result.value;
    const issues = result.issues.map(({ path = [], message }) => ({
      path: path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.'),
      message,
    }));
    throw await validationFailure(this.name, issues, [], validation);
  }
}

function read(
  part: FormPart,
  kind: PartKind,
  target: PartTarget,
  context: FormContext,
): Converted | Promise<Converted> {
  const isHandedOver = part.isFile && !isConverted(kind, part.contentType);
  return isHandedOver ? { value: part, isText: false } : convertPart(part, target, context);
}

/** A list may come as one part that holds it all, or as one part for each item. */
function spread({ value, isText }: Converted): Converted[] {
  return (Array.isArray(value) ? value : [value]).map((item: unknown) => ({ value: item, isText }));
}

/** A handler that changes its default must not change the next request's. */
function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (typeof value !== 'object' || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}
