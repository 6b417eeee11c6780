import { Inject, Injectable, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** One for each time that an app imports the module. The first import serves all routes. */
@Injectable()
export class ModuleImport {
  /** Nest's `instrument` option wraps every provider, so a provider is not equal to itself. */
  readonly id = Symbol('MultipartModule');

  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
  ) {}

  get isFirst(): boolean {
    return this.first(ModuleImport).id === this.id;
  }

  /** The first import's instance of one of our providers. */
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
