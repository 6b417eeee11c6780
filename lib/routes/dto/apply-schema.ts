import { isDeepStrictEqual } from 'node:util';
import type { PartIssue } from '../../common/exceptions/part.exceptions.js';
import type {
  StandardSchema,
  StandardSchemaResult,
} from '../../common/interfaces/standard-schema.interface.js';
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
import { inputJsonSchemaOf } from './inspect-schema.js';

type Issue = NonNullable<StandardSchemaResult['issues']>[number];
type Holder = Record<string, unknown>;

export interface SchemaOutcome {
  readonly value: unknown;
  readonly issues: readonly PartIssue[];
  /** What the schema was given in the end. */
  readonly input: unknown;
}

/** Each round reads one more level of nesting, and validates the whole value again. */
const MAX_ROUNDS = 16;

/**
 * Runs a Standard Schema. It has no interface for asking what type a field has, so text is given
 * the types of the schema's JSON Schema, if it has one, and then those that its issues ask for.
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

/** For a schema that someone else will run: gives fields the types it needs, if it refuses text. */
export async function retypeFor(schema: StandardSchema, fields: object): Promise<void> {
  if (!(await applySchema(schema, { value: fields, isText: false })).issues.length) return;
  const { input } = await applySchema(schema, { value: fields, isText: true });
  if (input === fields) return;
  for (const key of Object.keys(fields)) Reflect.deleteProperty(fields, key);
  Object.assign(fields, input);
}

/** Changes text in place to what a schema's issues ask for. */
class Retyping {
  /** By path: how to take a guess back, until that has been done. */
  private readonly tried = new Map<string, (() => void) | undefined>();

  constructor(private readonly root: Holder) {}

  /** False if nothing is left to try. */
  retypeForIssues(issues: readonly Issue[]): boolean {
    const byPath = new Map(
      [...issues].reverse().map((issue) => [JSON.stringify(keysOf(issue)), issue]),
    );
    return [...byPath].filter(([path, issue]) => this.retype(path, issue)).length > 0;
  }

  private retype(path: string, issue: Issue): boolean {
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

/** By Zod's `code` or Valibot's `kind`. Text that is only too short must not be read anew. */
function isAboutType(issue: object): boolean {
  const { code, kind } = issue as { code?: unknown; kind?: unknown };
  if (kind !== undefined) return kind === 'schema';
  return typeof code !== 'string' || /type|value|literal|union|domain|unit|proto/.test(code);
}

function ownValue(holder: unknown, key: string): unknown {
  // Nothing inside JSON is retyped.
  return typeof holder === 'object' && holder && !cameAsJson(holder) && Object.hasOwn(holder, key)
    ? (holder as Holder)[key]
    : undefined;
}

function keysOf({ path = [] }: Issue): string[] {
  return [...path].map((step) => String(typeof step === 'object' ? step.key : step));
}
