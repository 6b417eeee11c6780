import { isCondition } from '../dto/conditions.js';
import {
  propertiesWithin,
  shapesWithin,
  type DtoProperty,
  type DtoShape,
} from '../dto/dto-shape.js';
import { mappedTypeWarnings } from '../dto/mapped-type-warnings.js';
import { listOf, type StartupWarning } from './startup-warnings.js';

/** What may go wrong with a DTO's properties. `isBody`: it is filled from a form's fields and files. */
export function warningsAboutProperties(shape: DtoShape, isBody: boolean): StartupWarning[] {
  const messages = [...aboutNesting(shape), ...(isBody ? aboutForm(shape) : [])];
  return messages.map((message) => ({ message, staysWarningUnderStrict: true }));
}

function* aboutNesting(shape: DtoShape): Iterable<string> {
  const keys = keysOf(shape, isNestedWithoutClass);
  if (!keys) return;
  yield `${shape.type.name}: nothing tells the class of ${keys}, so @ValidateNested() checks nothing. Add @Type(() => YourDto).`;
}

function* aboutForm(shape: DtoShape): Iterable<string> {
  for (const { type, tools } of shapesWithin(shape)) yield* mappedTypeWarnings(type, tools);
  const keys = !shape.schema && keysOf(shape, isUntyped);
  if (!keys) return;
  yield `${shape.type.name}: nothing tells the type of ${keys}, so 'false' or '2' would stay text. Add a validator such as @IsBoolean(), @IsString() or @IsObject().`;
}

function keysOf(shape: DtoShape, isDoubtful: (property: DtoProperty) => boolean): string {
  return listOf(
    propertiesWithin(shape)
      .filter(isDoubtful)
      .map(({ key }) => key),
  );
}

/** class-validator finds no rule on a plain object, and lets it pass. */
function isNestedWithoutClass(property: DtoProperty): boolean {
  return (
    property.validators.some(({ type }) => type === 'nestedValidation') &&
    !(property.file ?? property.shape ?? property.subtypes ?? property.typeFor) &&
    !property.isTransformed
  );
}

function isUntyped(property: DtoProperty): boolean {
  return (
    property.emitted === Object &&
    property.type === Object &&
    !(property.file ?? property.subtypes ?? property.typeFor) &&
    !(property.hasDefault || property.isTransformed) &&
    property.validators.every(isCondition)
  );
}
