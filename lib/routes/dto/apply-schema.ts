import { isDeepStrictEqual } from 'node:util';
import type { PartIssue } from '../../common/exceptions/part.exceptions.js';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { InexactNumberError } from '../../common/utils/numbers.js';
import type { Converted } from './dto-input.js';
import {
  cameAsJson,
  fitTo,
  guess,
  withErrorPath,
  readAs,
  NOT_CONVERTIBLE,
} from './fit-to-schema.js';
import { inputJsonSchemaOf, keysOf, type SchemaIssue } from './inspect-schema.js';

type Holder = Record<string, unknown>;

export interface SchemaOutcome {
  readonly value: unknown;
  readonly issues: readonly PartIssue[];
  /** The value that the schema last validated, after text was converted. */
  readonly input: unknown;
}

/**
 * The limit on retries after a schema has reported type issues. Each round converts one more level
 * of nesting, and validates the whole value again.
 */
const MAX_ROUNDS = 16;

/**
 * Validates a value with a Standard Schema. The standard has no way to ask for a field's type, so
 * form text is first converted to the types in the schema's JSON Schema, if it has one, and then to
 * the types that the schema's issues ask for.
 */
export async function applySchema(
  schema: StandardSchema,
  input: Converted,
): Promise<SchemaOutcome> {
  try {
    return await fitAndValidate(schema, input);
  } catch (error) {
    if (!(error instanceof InexactNumberError)) throw error;
    const issues = [{ path: error.path.join('.'), message: error.message }];
    return { value: undefined, issues, input: input.value };
  }
}

async function fitAndValidate(
  schema: StandardSchema,
  { value: data, isText }: Converted,
): Promise<SchemaOutcome> {
  const root = { value: isText ? fitTo(inputJsonSchemaOf(schema), data) : data };
  const retyping = new Retyping(root);
  let result = await schema['~standard'].validate(root.value);
  for (let round = 0; isText && round < MAX_ROUNDS; round++) {
    if (!result.issues || !retyping.retypeForIssues(result.issues)) break;
    result = await schema['~standard'].validate(root.value);
  }
  const issues = result.issues?.map((issue) => ({
    path: keysOf(issue).join('.'),
    message: issue.message,
  }));
  if (issues?.length === 0) issues.push({ path: '', message: 'is not valid' });
  return { value: result.value, issues: issues ?? [], input: root.value };
}

/**
 * Prepares `fields` for a schema that a pipe will run later. If the schema refuses the fields as
 * they are, converts them in place to the types that it needs.
 */
export async function retypeFor(schema: StandardSchema, fields: object): Promise<void> {
  if (!(await applySchema(schema, { value: fields, isText: false })).issues.length) return;
  const { input } = await applySchema(schema, { value: fields, isText: true });
  if (input === fields) return;
  for (const key of Object.keys(fields)) Reflect.deleteProperty(fields, key);
  Object.assign(fields, input);
}

/** Converts text values, in place, to the types that a schema's issues ask for. */
class Retyping {
  /**
   * The paths that have been converted. A path whose type was guessed maps to a function that
   * undoes the guess, until that function has been called.
   */
  private readonly tried = new Map<string, (() => void) | undefined>();

  constructor(private readonly root: Holder) {}

  /**
   * Converts each value that has an issue, or undoes a wrong guess. Returns false if nothing
   * changed, so that validating again is pointless.
   */
  retypeForIssues(issues: readonly SchemaIssue[]): boolean {
    const byPath = new Map(
      [...issues].reverse().map((issue) => [JSON.stringify(keysOf(issue)), issue]),
    );
    return [...byPath].filter(([path, issue]) => this.retype(path, issue)).length > 0;
  }

  private retype(path: string, issue: SchemaIssue): boolean {
    if (this.tried.has(path)) {
      const undo = this.tried.get(path);
      this.tried.set(path, undefined);
      undo?.();
      return undo !== undefined;
    }
    const keys = ['value', ...keysOf(issue)];
    const key = keys.pop()!;
    const holder = keys.reduce<unknown>(ownValue, this.root) as Holder;
    const sent = ownValue(holder, key);
    if (sent === undefined || !isAboutType(issue)) return false;
    const { expected } = issue as { expected?: unknown };
    const named =
      typeof expected === 'string'
        ? withErrorPath(keysOf(issue), () => readAs(sent, expected))
        : NOT_CONVERTIBLE;
    const value =
      named === NOT_CONVERTIBLE ? withErrorPath(keysOf(issue), () => guess(sent)) : named;
    if (isDeepStrictEqual(value, sent)) return false;
    holder[key] = value;
    const undo = (): void => {
      holder[key] = sent;
    };
    this.tried.set(path, named === NOT_CONVERTIBLE ? undo : undefined);
    return true;
  }
}

/**
 * Whether an issue is about the value's type, going by Zod's `code` or Valibot's `kind`. Text that
 * fails another check, such as a minimum length, must not be converted.
 */
function isAboutType(issue: object): boolean {
  const { code, kind } = issue as { code?: unknown; kind?: unknown };
  if (kind !== undefined) return kind === 'schema';
  return typeof code !== 'string' || /type|value|literal|union|domain|unit|proto/.test(code);
}

function ownValue(holder: unknown, key: string): unknown {
  // Values inside parsed JSON already have their types, so they are never converted.
  return typeof holder === 'object' && holder && !cameAsJson(holder) && Object.hasOwn(holder, key)
    ? (holder as Holder)[key]
    : undefined;
}
