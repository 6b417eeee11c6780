import { Inject, Injectable, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { injectedTokensOf } from './injection-metadata.js';
import { ModuleImport } from './module-import.js';

export interface AppController {
  readonly type: Type;
  /** The controller's instance, whose methods Nest calls as handlers. */
  readonly instance: Record<string, unknown>;
  /** The injector of the controller's module. */
  readonly host: ModuleRef;
  /**
   * Returns the instance of a pipe that the controller's routes give as a class. Returns a pipe
   * that is already an instance unchanged.
   */
  readonly instanceOf: (pipe: unknown) => unknown;
}

/** Looks up the controllers and providers that Nest found when it scanned the app's modules. */
@Injectable()
export class AppModules {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {}

  controllers(): AppController[] {
    return [...this.modules.values()].flatMap((module) =>
      [...module.controllers.values()].map(({ metatype, instance }) => ({
        type: metatype as Type,
        instance: instance as Record<string, unknown>,
        host: module.providers.get(ModuleRef)!.instance as ModuleRef,
        instanceOf: (pipe: unknown): unknown =>
          typeof pipe === 'function' ? module.injectables.get(pipe)?.instance : pipe,
      })),
    );
  }

  /**
   * Returns the name of a provider, controller or enhancer outside `MultipartModule` that injects
   * `token`, or `undefined` if none does.
   */
  findConsumer(token: string): string | undefined {
    const consumer = [...this.modules.values()]
      .filter((module) => !module.providers.has(ModuleImport))
      .flatMap(({ providers, controllers, injectables }) => [
        ...providers.values(),
        ...controllers.values(),
        ...injectables.values(),
      ])
      .find(
        ({ metatype, inject }) =>
          inject?.includes(token) ||
          (typeof metatype === 'function' && injectedTokensOf(metatype).includes(token)),
      );
    return consumer && String(consumer.name);
  }
}
