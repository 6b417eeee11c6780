import type { PipeTransform } from '@nestjs/common';
import type { Settings } from '../../common/options/settings.js';
import type { DtoShape } from '../dto/dto-shape.js';

/**
 * The arguments of one of our parameter decorators, with the parameter's emitted type. The options
 * are checked at start-up, not when the decorator runs.
 */
export type Declaration = DeclaredPart & {
  readonly emittedType: unknown;
  /** The pipes that the user passed to the decorator. */
  readonly pipes: readonly unknown[];
  /**
   * The `ValidationPipe`s among `pipes` that we replace: we validate with their options, and they
   * leave the value alone. Filled at start-up.
   */
  readonly replacedPipes: Set<unknown>;
};

export type DeclaredPart = {
  /**
   * Whether a `{ transform }` argument with no other option was treated as options or as a pipe.
   */
  readonly loneTransform?: 'option' | 'pipe' | undefined;
} & (
  | { kind: 'file' | 'files'; name: string | undefined; options: unknown }
  | { kind: 'part'; name: string; options: unknown }
  | { kind: 'body'; options: unknown }
  | { kind: 'stream'; options: unknown }
  | { kind: 'form' }
);

/** The DTO shape and validation options of one parameter, worked out at start-up. */
export interface ParameterPlan {
  /** The DTO that the parameter binds: a class, or a schema with its files. */
  readonly shape: DtoShape | undefined;
  /**
   * The validation options. `applyValidationPipes` replaces them once the app's pipes are known.
   */
  readonly validation: Settings['validation'];
}

/** Returns the value that a parameter's pipes start from: the form, or the stream of parts. */
export type GetArgument = (declaration: Declaration) => unknown;

/**
 * The first pipe of each of our parameters. The pipe carries the declaration in Nest's own
 * parameter metadata, so that inheritance and overriding work as they do for `@Body()`.
 */
export class DeclarationPipe implements PipeTransform<GetArgument, unknown> {
  constructor(readonly multipartDeclaration: Declaration) {}

  /**
   * Returns the parameter's form or stream. The value arrives wrapped in a function because global
   * pipes run first: they may copy or strip an object, but pass a function on untouched.
   */
  transform(getArgument: GetArgument): unknown {
    return getArgument(this.multipartDeclaration);
  }
}

/**
 * The only pipe of a `@FileTransaction()` parameter. Like a `DeclarationPipe`, it identifies the
 * parameter in Nest's metadata and unwraps its value.
 */
export class TransactionPipe implements PipeTransform<() => unknown, unknown> {
  readonly isFileTransaction = true;

  transform(getArgument: () => unknown): unknown {
    return getArgument();
  }
}

const DECORATOR_NAMES = {
  file: 'MultipartFile',
  files: 'MultipartFiles',
  part: 'RequestPart',
  body: 'MultipartBody',
  stream: 'MultipartStream',
  form: 'MultipartForm',
};

/** Formats a declaration for a message, such as `@MultipartFile('cover')`. */
export function describeDeclaration(declaration: Declaration): string {
  const name = 'name' in declaration && declaration.name ? `'${declaration.name}'` : '';
  return `@${DECORATOR_NAMES[declaration.kind]}(${name})`;
}
