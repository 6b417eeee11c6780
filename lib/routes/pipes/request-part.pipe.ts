import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import type { PartTarget } from '../../common/interfaces/converter.interface.js';
import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedForm } from '../../common/interfaces/part.interface.js';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { isConverted, partCount } from '../../common/options/part-rule.js';
import { isDtoClass, targetOf, type PartKind } from '../../common/options/part-target.js';
import type { FormContext, FormPart } from '../../files/form/form.js';
import { convertPart, convertPieces, type ConvertedPart } from '../convert/convert-part.js';
import { pickParts } from '../convert/pick-parts.js';
import { applySchema, type SchemaOutcome } from '../dto/apply-schema.js';
import { DtoBinding } from '../dto/dto-binding.js';
import type { Converted } from '../dto/dto-input.js';
import { loadDtoTools } from '../dto/dto-tools.js';
import { hasDefault } from '../dto/inspect-schema.js';
import { shapeOf } from '../dto/read-shape.js';
import { validationFailure } from '../dto/validate.js';
import { isOptionalPart } from '../plan/parameter-shapes.js';
import { asForm, type ParameterContext } from './as-form.js';

/**
 * The pipe behind `@RequestPart()`. Picks one part from the form, converts it and validates it.
 *
 * @example
 * create(@MultipartForm(new RequestPartPipe('meta', { type: AlbumDto })) meta: AlbumDto) {}
 */
export class RequestPartPipe implements PipeTransform<ReceivedForm, Promise<unknown>> {
  constructor(
    private readonly name: string,
    private readonly options: Pick<
      RequestPartOptions,
      'required' | 'defaultValue' | 'type' | 'schema'
    > = {},
  ) {}

  async transform(source: ReceivedForm, metadata?: ArgumentMetadata): Promise<unknown> {
    const form = asForm(source);
    const { context } = form;
    const { options } = this;
    const { kind, ...target } = targetOf(options, metadata?.metatype);
    const required = isOptionalPart(options) ? false : options.required;
    const count = partCount(this.name, { kind, isList: target.isList }, { ...options, required });
    const { parts, pieces } = pickParts(form, count, target);
    context.received.requireCount(count, pieces.length > 0 ? 1 : parts.length);

    const values =
      pieces.length > 0
        ? await convertPieces(count.name!, pieces, target, context)
        : await this.readAll(parts, kind, target, context);
    if (values.length > 0) return this.validate(values, target, context);
    // No value was read, so the part counts as missing. A blank number or date also ends up here.
    context.received.requireCount(count, 0);
    const { schema, defaultValue } = options;
    if (schema && defaultValue === undefined && hasDefault(schema)) {
      return this.outputOf(await applySchema(schema, { value: undefined, isText: false }), context);
    }
    return copyOf(defaultValue ?? (target.isList ? [] : defaultValue));
  }

  private async readAll(
    parts: FormPart[],
    kind: PartKind,
    target: PartTarget,
    context: FormContext,
  ): Promise<ConvertedPart[]> {
    const values: ConvertedPart[] = [];
    for (const part of parts) {
      const isHandedOver = part.isFile && !isConverted(kind, part.contentType);
      const converted = isHandedOver
        ? { value: part, isText: false }
        : await convertPart(part, target, context, {
            isForSchema: this.options.schema !== undefined,
          });
      if (converted.value !== undefined) values.push(converted);
    }
    return values;
  }

  private async validate(
    values: ConvertedPart[],
    { type, isList }: PartTarget,
    context: ParameterContext,
  ): Promise<unknown> {
    if (this.options.schema) {
      return this.outputOf(await applyToParts(this.options.schema, values, isList), context);
    }
    const items = isList ? values.flatMap(spread) : values;
    if (!isDtoClass(type)) return isList ? items.map((item) => item.value) : items[0]!.value;
    const shape = context.shape ?? shapeOf(type, await loadDtoTools());
    const binding = new DtoBinding(shape, context);
    return isList ? binding.fromList(this.name, items) : binding.fromValue(this.name, items[0]!);
  }

  private async outputOf(
    { value, issues }: SchemaOutcome,
    { validation }: FormContext,
  ): Promise<unknown> {
    if (issues.length === 0) return value;
    throw await validationFailure(this.name, issues, [], validation);
  }
}

/**
 * Copies the arrays and plain objects in a default value, so that a handler which modifies the
 * value does not change the default for the next request.
 */
function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (typeof value !== 'object' || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

/**
 * Validates converted parts with a schema. The schema first gets the values converted to the
 * parameter's type, as `z.number()` needs. If that fails, the schema gets the original text, as
 * `z.stringbool()` needs.
 */
async function applyToParts(
  schema: StandardSchema,
  values: ConvertedPart[],
  isList: boolean,
): Promise<SchemaOutcome> {
  const join = (items: Converted[]): unknown =>
    isList ? items.flatMap(spread).map(({ value }) => value) : items[0]!.value;
  const unreadable = values.find((each) => each.unreadable)?.unreadable;
  const isText = values.every((each) => each.isText || each.value === each.text);
  const typed = unreadable ?? (await applySchema(schema, { value: join(values), isText }));
  const texts = values.map(({ text }) => ({ value: text, isText: true }));
  const isRefused = typed instanceof Error || (typed.issues.length > 0 && !isText);
  if (isRefused && texts.every(({ value }) => value !== undefined)) {
    const asText = await applySchema(schema, { value: join(texts), isText: true });
    if (asText.issues.length === 0) return asText;
  }
  if (typed instanceof Error) throw typed;
  return typed;
}

/**
 * Splits a part's value into list items. A list may be sent as one part that holds all the items,
 * or as one part for each item.
 */
function spread({ value, isText }: Converted): Converted[] {
  return (Array.isArray(value) ? value : [value]).map((item: unknown) => ({ value: item, isText }));
}
