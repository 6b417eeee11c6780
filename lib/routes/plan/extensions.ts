import { Scope, type ExecutionContext, type Type } from '@nestjs/common';
import { ContextIdFactory, type ModuleRef } from '@nestjs/core';
import type { PartConverter, PartReadHook } from '../../common/interfaces/converter.interface.js';
import type { MultipartPolicy } from '../../common/interfaces/policy.interface.js';
import { isConverterOrHook, isPolicy, type Settings } from '../../common/options/settings.js';
import { declaredScopeOf } from '../../host/nest/injection-metadata.js';

/** A route's converters and policy, as instances. */
export interface RouteExtensions {
  readonly converters: readonly (PartConverter | PartReadHook)[];
  readonly policyFor: ((context: ExecutionContext) => Promise<MultipartPolicy>) | undefined;
}

/**
 * Gets instances of the converter, hook and policy classes named in options from Nest's injector.
 * Each class is instantiated once, except for a policy that does not have the default scope.
 */
export class Extensions {
  private readonly instances = new Map<Type, Promise<unknown>>();

  constructor(private readonly moduleRef: ModuleRef) {}

  /** Resolves a route's converters and policy. `host` is the module of the route's controller. */
  async forRoute({ converters, policy }: Settings, host: ModuleRef): Promise<RouteExtensions> {
    return {
      converters: await Promise.all(
        converters.map((converter) => this.instanceOf(converter, host, isConverterOrHook)),
      ),
      policyFor: policy ? await this.policyFor(policy, host) : undefined,
    };
  }

  private async policyFor(
    policy: MultipartPolicy | Type<MultipartPolicy>,
    host: ModuleRef,
  ): Promise<RouteExtensions['policyFor']> {
    if (typeof policy !== 'function' || !this.isScoped(policy)) {
      const instance = await this.instanceOf(policy, host, isPolicy);
      return () => Promise.resolve(instance);
    }
    const isRegistered = this.scopeOf(policy) !== undefined;
    return async (context) => {
      const request = context.switchToHttp().getRequest<object>();
      const contextId = ContextIdFactory.getByRequest(request);
      host.registerRequestByContextId(request, contextId);
      const instance = isRegistered
        ? await host.resolve(policy, contextId, { strict: false })
        : await host.create(policy, contextId);
      if (!isPolicy(instance)) throw lacksMethods(policy);
      return instance;
    };
  }

  private async instanceOf<T extends object>(
    value: T | Type<T>,
    host: ModuleRef,
    isValid: (instance: unknown) => boolean,
  ): Promise<T> {
    if (typeof value !== 'function') return value;
    const type = value;
    if (this.isScoped(type)) throw new Error(`${type.name} must have the default scope`);
    if (!this.instances.has(type)) this.instances.set(type, this.build(type, host));
    const instance = await this.instances.get(type);
    if (!isValid(instance)) throw lacksMethods(type);
    return instance as T;
  }

  private async build(type: Type, host: ModuleRef): Promise<unknown> {
    if (this.scopeOf(type) !== undefined) return this.moduleRef.get(type, { strict: false });
    // No module provides the class, so create it. Its dependencies may be global, among the imports
    // of `forRootAsync`, or in the controller's module.
    return this.moduleRef.create<unknown>(type).catch(() => host.create<unknown>(type));
  }

  private isScoped(type: Type): boolean {
    return (this.scopeOf(type) ?? declaredScopeOf(type) ?? Scope.DEFAULT) !== Scope.DEFAULT;
  }

  /** Returns the scope of a provider, or `undefined` if no module provides the class. */
  private scopeOf(type: Type): Scope | undefined {
    try {
      return this.moduleRef.introspect(type).scope;
    } catch {
      return undefined;
    }
  }
}

function lacksMethods(type: Type): Error {
  return new Error(`${type.name} lacks the methods its option calls for`);
}
