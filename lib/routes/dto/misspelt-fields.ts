import { findNearMiss } from '../../common/utils/near-miss.js';
import type { FieldNode } from '../../files/form/field-node.js';
import type { FormContext } from '../../files/form/form.js';
import { propertyNamed, type DtoProperty, type DtoShape } from './dto-shape.js';
import { schemaFieldsOf } from './inspect-schema.js';

/** Throws for an undeclared field that resembles an optional property which was not sent. */
export function refuseNearMisses(node: FieldNode, shape: DtoShape, context: FormContext): void {
  const { children = new Map<string, FieldNode>() } = node;
  const { all, optional } = schemaFieldsOf(shape.schema);
  const isRoot = node.name === '';
  const strays = [...children.keys()]
    .map(String)
    .filter((name) => !propertyNamed(shape, name) && !all.includes(name))
    .filter((name) => !(isRoot && context.declaredNames?.has(name)));
  if (strays.length === 0) return;
  const own = [...shape.properties.values()].filter(isOptional).map(({ name }) => name);
  for (const name of [...own, ...optional]) {
    const slip = children.has(name) ? undefined : findNearMiss(name, strays);
    if (slip !== undefined) throw context.received.misspelt(children.get(slip)?.name ?? slip, name);
  }
}

function isOptional(property: DtoProperty): boolean {
  const { file, hasDefault, validators } = property;
  return property.isOptional || (file ? !file.required : hasDefault || validators.length === 0);
}
