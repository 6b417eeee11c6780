import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { applySchema, type SchemaOutcome } from '../dto/apply-schema.js';
import type { Converted } from '../dto/dto-input.js';
import type { ConvertedPart } from './convert-part.js';

/**
 * A schema gets the parameter's type first, as `z.number()` wants. If it refuses that, it gets
 * the text, as `z.stringbool()` wants.
 */
export async function applyToParts(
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

/** A list may come as one part that holds it all, or as one part for each item. */
export function spread({ value, isText }: Converted): Converted[] {
  return (Array.isArray(value) ? value : [value]).map((item: unknown) => ({ value: item, isText }));
}
