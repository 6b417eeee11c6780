import type { PartTarget } from '../../common/interfaces/converter.interface.js';
import type { Limits } from '../../common/options/limits.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { isJsonType, isTextType, OCTET_STREAM, URL_ENCODED } from '../../common/text/media-type.js';
import { assertExactNumbers } from '../../common/utils/numbers.js';
import { parseFieldPath, withoutJsonMark } from '../../files/form/field-path.js';
import { FieldTree } from '../../files/form/field-tree.js';
import type { UploadedFile } from '../../files/form/file.js';
import type { Form, FormContext, FormPart } from '../../files/form/form.js';
import {
  isLabelledJson,
  markedNameOf,
  readValue,
  untickedText,
} from '../../files/form/text-rules.js';
import type { DtoInput } from '../dto/dto-input.js';
import { findTarget, isStructured, takesAsValue, type DtoTarget } from '../dto/dto-rules.js';
import type { DtoShape } from '../dto/dto-shape.js';
import { inputJsonSchemaOf } from '../dto/inspect-schema.js';
import { convertPart, readingPart } from './convert-part.js';

/**
 * Builds a DTO's input from a form: nests the parts by their names, and reads each value as
 * `@RequestPart()` would.
 */
export async function inputOfForm(form: Form, shape: DtoShape): Promise<DtoInput> {
  const { limits, converters } = form.context;
  const tree = new FieldTree(limits, 'typed');
  const files = new Map<UploadedFile, PartRule>();
  const unticked: [string, string][] = [];
  for (const part of form.parts) {
    const { fieldName: name, contentType } = part;
    const target = findTarget(shape, name, limits);
    const isValue = part.isFile
      ? takesAsValue(
          shape,
          target,
          { name, filename: part.originalFilename, contentType },
          converters.length > 0,
        )
      : !target?.isSurelyFile;
    const blank = target ? undefined : blankForMarker(name, shape, limits);
    if (part.isFile && !isValue && target?.fileRule) {
      tree.addFile(target.path, part, target.fileRule.isList);
      files.set(part, target.fileRule);
    } else if (blank !== undefined) {
      unticked.push([markedNameOf(name)!, blank]);
    } else if (isValue && needsConverter(part, target, form.context)) {
      await addConverted(tree, part, target!, form.context);
    } else if (isValue) {
      addText(tree, part, part.isFile ? await part.text() : part.value, target, shape);
    }
  }
  for (const [name, blank] of unticked) {
    if (!tree.find(parseFieldPath(name, limits, 'typed'))?.hasText) tree.add(name, blank);
  }
  return { value: tree.root, isText: true, files };
}

/**
 * If `name` is a marker field such as Spring's `_agree`, returns the text that stands for an
 * unticked `agree`: `false` for a boolean, or `[]` for a list.
 */
function blankForMarker(name: string, shape: DtoShape, limits: Limits): string | undefined {
  const marked = markedNameOf(name);
  if (marked === undefined) return undefined;
  const property = findTarget(shape, marked, limits)?.value;
  const { properties = {} } = shape.schema ? inputJsonSchemaOf(shape.schema) : {};
  const bySchema = Object.hasOwn(properties, marked) ? properties[marked]!.type : undefined;
  return untickedText({
    isList: property?.isList ?? bySchema === 'array',
    isBoolean: property?.type === Boolean || bySchema === 'boolean',
  });
}

function addText(
  tree: FieldTree,
  part: FormPart,
  text: string,
  target: DtoTarget | undefined,
  shape: DtoShape,
): void {
  const { fieldName } = part;
  const property = target?.value;
  const isMarked = withoutJsonMark(fieldName) !== fieldName;
  const isRead = property
    ? !property.isTransformed && !isStructured(property)
    : isMarked || shape.schema !== undefined;
  const value = readValue(text, isRead && isLabelledJson(part));
  if (!value) return;
  const isOpen = !property || (property.type === Object && property.choices.length === 0);
  const json = isOpen ? value.json : undefined;
  if (json !== undefined) readingPart(fieldName, () => assertExactNumbers(text));
  tree.add(fieldName, value.text, json);
}

function partTargetOf({ value, isItem }: DtoTarget): PartTarget {
  return { type: value!.type, isList: value!.isList && !isItem };
}

function needsConverter(
  part: FormPart,
  target: DtoTarget | undefined,
  { converters }: FormContext,
): boolean {
  const { contentType } = part;
  if (contentType === 'text/plain' || isJsonType(contentType)) return false;
  if (!target?.value || target.value.isTransformed || !isStructured(target.value)) return false;
  if (converters.some((each) => 'canRead' in each && each.canRead(part, partTargetOf(target))))
    return true;
  return contentType === URL_ENCODED || (!isTextType(contentType) && contentType !== OCTET_STREAM);
}

async function addConverted(
  tree: FieldTree,
  part: FormPart,
  target: DtoTarget,
  context: FormContext,
): Promise<void> {
  const { value, isText } = await convertPart(part, partTargetOf(target), context);
  if (isText) tree.addTextData(part.fieldName, value);
  else if (value !== undefined) tree.add(part.fieldName, JSON.stringify(value));
}
