import { WrongPartCountException } from '../../common/exceptions/part.exceptions.js';
import type { PartTarget } from '../../common/interfaces/converter.interface.js';
import { isConverted, spellingOf, type PartCount } from '../../common/options/part-rule.js';
import { isJsonObject } from '../../common/utils/json.js';
import type { Form, FormPart } from '../../files/form/form.js';
import { Field } from '../../files/form/part.js';
import { isTickedCheckbox, untickedText } from '../../files/form/text-rules.js';

/**
 * Picks what the form holds for a `@RequestPart()`: either whole `parts`, or the `pieces` of an
 * object, such as `meta[title]` and `meta[year]`.
 */
export function pickParts(
  form: Form,
  count: PartCount,
  target: PartTarget,
): { parts: FormPart[]; pieces: Field[] } {
  const { kind, isList } = count;
  const name = count.name!;
  const spelling = spellingOf(target);
  const { declaredNames, strict } = form.context;
  const named = form.named(name, count);
  const hasFile = named.some((part) => part.isFile && !isConverted(kind, part.contentType));
  const parts = named.filter(
    (part) => part.isFile || (kind !== 'file' && !(hasFile && isJsonObject(part.value))),
  );
  const texts = parts.filter((part) => !part.isFile);

  const isBoolean = spelling === 'checkbox';
  if (
    isBoolean &&
    texts.length === parts.length &&
    isTickedCheckbox(texts.map(({ value }) => value))
  ) {
    return { parts: [Field.of(name, 'true')], pieces: [] };
  }
  const unticked = parts.length === 0 && kind !== 'file' && untickedText({ isList, isBoolean });
  if (unticked && !declaredNames?.has(`_${name}`) && form.field(`_${name}`) !== undefined) {
    return { parts: [Field.of(name, unticked)], pieces: [] };
  }
  const whole = new Set(named);
  const pieces = (spelling === 'object' ? form.inside(name) : []).filter(
    (part) => !part.isFile && !whole.has(part) && !declaredNames?.has(part.fieldName),
  );
  // Without `strict`, pieces are ignored if a single value was also sent as a whole part.
  if (pieces.length === 0 || (parts.length > 0 && !isList && !strict)) return { parts, pieces: [] };
  if (parts.length > texts.length) throw new WrongPartCountException(name, 'at most', 1);
  const all = new Set([...texts, ...pieces]);
  return { parts: [], pieces: form.parts.filter((part): part is Field => all.has(part)) };
}
