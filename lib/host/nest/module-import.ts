import { Inject, Injectable, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/**
 * Represents one import of `MultipartModule`. If an app imports the module more than once, the
 * first import serves all routes.
 */
@Injectable()
export class ModuleImport {
  /**
   * Identifies the import. Instances cannot be compared directly, because Nest's `instrument`
   * option wraps every provider.
   */
  readonly id = Symbol('MultipartModule');

  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
  ) {}

  get isFirst(): boolean {
    return this.first(ModuleImport).id === this.id;
  }

  /** Returns the first import's instance of one of the module's providers. */
  first<T extends object>(provider: Type<T>): T {
    return this.moduleRef.get(provider, { strict: false, each: true })[0]!;
  }

  /** Adds an exported provider to this import, after Nest has scanned the app. */
  addExport(token: string, value: unknown): void {
    const module = this.ownModule();
    module.addProvider({ provide: token, useValue: value });
    module.exports.add(token);
  }

  removeExport(token: string): void {
    const module = this.ownModule();
    module.providers.delete(token);
    module.exports.delete(token);
  }

  private ownModule(): NestModule {
    return [...this.modules.values()].find(
      ({ providers }) => (providers.get(ModuleImport)?.instance as ModuleImport)?.id === this.id,
    )!;
  }
}
