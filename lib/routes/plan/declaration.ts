import type { PipeTransform } from '@nestjs/common';
import type { Settings } from '../../common/options/settings.js';
import type { DtoShape } from '../dto/dto-shape.js';

/** What one of our parameter decorators was given. Options are checked at start-up. */
export type Declaration = DeclaredPart & {
  readonly emittedType: unknown;
  /** The user's own. */
  readonly pipes: readonly unknown[];
  /** Those of `pipes` whose work we do, with their options. Filled at start-up. */
  readonly replacedPipes: Set<unknown>;
};

export type DeclaredPart = {
  /** What a `{ transform }` with no other option was taken for. */
  readonly loneTransform?: 'option' | 'pipe' | undefined;
} & (
  | { kind: 'file' | 'files'; name: string | undefined; options: unknown }
  | { kind: 'part'; name: string; options: unknown }
  | { kind: 'body'; options: unknown }
  | { kind: 'stream'; options: unknown }
  | { kind: 'form' }
);

/** What one parameter needs beyond the request. */
export interface ParameterPlan {
  /** The class, or the schema with files, that it binds. */
  readonly shape: DtoShape | undefined;
  /** Final once the app's pipes are known; see `applyValidationPipes`. */
  readonly validation: Settings['validation'];
}

/** Gives what the pipes of a parameter start from. */
export type GetArgument = (declaration: Declaration) => unknown;

/**
 * The first pipe of each of our parameters. It carries the declaration in Nest's own parameter
 * metadata, so that inheritance and overriding work as they do for `@Body()`.
 */
export class DeclarationPipe implements PipeTransform<GetArgument, unknown> {
  constructor(readonly multipartDeclaration: Declaration) {}

  /** Global pipes run first and copy or strip objects. They pass a function on untouched. */
  transform(getArgument: GetArgument): unknown {
    return getArgument(this.multipartDeclaration);
  }
}

/** The one pipe of a `@FileTransaction()`. It marks the parameter, as a `DeclarationPipe` does. */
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

/** Such as `@MultipartFile('cover')`. */
export function describeDeclaration(declaration: Declaration): string {
  const name = 'name' in declaration && declaration.name ? `'${declaration.name}'` : '';
  return `@${DECORATOR_NAMES[declaration.kind]}(${name})`;
}
