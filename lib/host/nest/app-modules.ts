import { Inject, Injectable, type Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { injectedTokensOf } from './injection-metadata.js';
import { ModuleImport } from './module-import.js';

export interface AppController {
  readonly type: Type;
  /** Its methods are what Nest calls. */
  readonly instance: Record<string, unknown>;
  /** The injector of its module. */
  readonly host: ModuleRef;
  /** The instance of a pipe that its routes name by its class. */
  readonly instanceOf: (pipe: unknown) => unknown;
}

/** What Nest found when it scanned the app. */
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

  /** The name of something outside our module that injects `token`. */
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
