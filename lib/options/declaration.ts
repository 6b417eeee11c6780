import type { PipeTransform } from '@nestjs/common';

/** What one of our parameter decorators was given. Options are checked at start-up. */
export type Declaration =
  | { kind: 'file' | 'files'; name: string | undefined; options: unknown }
  | { kind: 'part'; name: string; options: unknown; emittedType: unknown }
  | { kind: 'body'; options: unknown; emittedType: unknown }
  | { kind: 'stream'; options: unknown }
  | { kind: 'form' };

/**
 * The first pipe of each of our parameters. It carries the declaration in Nest's own parameter
 * metadata, so that inheritance and overriding work as they do for `@Body()`.
 */
export class DeclarationPipe implements PipeTransform<() => unknown, unknown> {
  constructor(readonly multipartDeclaration: Declaration) {}

  /** Global pipes run first and copy or strip objects. They pass a function on untouched. */
  transform(reveal: () => unknown): unknown {
    return reveal();
  }
}
