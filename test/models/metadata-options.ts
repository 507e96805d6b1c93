// What the library does with each member of MikroORM's metadata, of its decorators' options and of its settings.

export interface Classes {
  /** The types of `@mikro-orm/core` that have these members. */
  types: string[];
  /** By the test file that shows it. Names are separated by white space. */
  honoured: Record<string, string>;
  /** At start-up, by the test file that shows it. */
  refused?: Record<string, string>;
  /** By the reason. */
  noBearing: Record<string, string>;
  /** What MikroORM works out from an option, by that option. It has the option's class. */
  derived?: Record<string, string>;
}

const entities: Classes = {
  types: ['EntityMetadata', 'EntityOptions', 'EmbeddableOptions'],
  honoured: {
    'models/mikro-orm': 'schema tableName',
    'models/special-entities': 'view readonly',
    'models/views': 'virtual expression',
    'models/inheritance': 'abstract inheritance extends discriminatorColumn',
    'models/orm-filters': 'filters',
    'models/rare-options': 'embeddable properties serializedPrimaryKey',
    'models/rare-relations': 'orderBy',
    'models/rare-entities': `collection discriminator discriminatorMap discriminatorValue constructorParams
      forceConstructor hooks materialized partitionBy triggers checks uniques`,
    'models/rare-filters': 'policies rowLevelSecurity',
  },
  noBearing: {
    'Only the schema generator reads it.': 'comment indexes withData',
    'It only chooses how SQL Server returns rows.': 'hasTriggers',
    'Like em.find, a read does not go through a repository.': 'repository repositoryClass',
    'It names the entity in messages, caches and generated code.':
      '_id name className uniqueName compiledName path',
  },
  derived: {
    properties: `class prototype props propertyOrder relations bidirectionalRelations referencingProperties
      selfReferencing primaryKeys simplePK compositePK targetKeys versionProperty concurrencyCheckKeys comparableProps
      trackingProps hydrateProps validateProps getterProps definedProperties pivotTable polymorphicDiscriminatorMap`,
    uniques: 'uniqueProps hasUniqueProps',
    extends: 'root',
    discriminator: 'discriminatorFieldName polymorphs',
    inheritance: `inheritanceType ownProps tptParent tptChildren allTPTDescendants tptParentProp tptInverseProp
      tptDiscriminatorColumn`,
  },
};

const properties: Classes = {
  types: [
    'EntityProperty',
    'PropertyOptions',
    'PrimaryKeyOptions',
    'SerializedPrimaryKeyOptions',
    'EnumOptions',
    'EmbeddedOptions',
    'ReferenceOptions',
    'ManyToOneOptions',
    'OneToManyOptions',
    'OneToOneOptions',
    'ManyToManyOptions',
  ],
  honoured: {
    'models/columns': 'type columnType length precision scale nullable array enum items nativeEnumName',
    'models/keys': 'primary unique',
    'models/properties': 'lazy hidden version generated',
    'models/relationships': 'ref mapToPk persist cascade orphanRemoval fixedOrder',
    'models/mikro-orm': 'onUpdate',
    'writes/dependents': 'deleteRule',
    'models/rare-options': `name fieldName fieldNames columnTypes runtimeType optional collation customOrder hydrate
      getter setter getterName accessor serializedPrimaryKey onCreate default defaultRaw autoincrement returning
      concurrencyCheck formula prefix prefixMode object kind`,
    'models/rare-relations': `entity owner mappedBy inversedBy joinColumn joinColumns inverseJoinColumn
      inverseJoinColumns referenceColumnName referencedColumnNames ownColumns targetKey pivotTable pivotEntity
      fixedOrderColumn createForeignKeyConstraint deferMode orderBy where through filters`,
    'models/rare-entities': 'check',
  },
  refused: {
    'models/rare-relations': 'polymorphic discriminator discriminatorMap',
  },
  noBearing: {
    'Only the schema generator reads it.': 'index comment extra ignoreSchemaChanges foreignKeyName',
    'PostgreSQL has no unsigned numbers.': 'unsigned',
    'The database applies it, and a request never changes a primary key.': 'updateRule',
    "It belongs to MikroORM's own serializer.": 'serializer serializedName groups',
    'It says how to load a relation, and the members are the same.': 'strategy',
    'Only `include` and `requires` load a relation, so a read is that of the same model without it.': 'eager',
  },
  derived: {
    type: 'customType customTypes hasConvertToJSValueSQL hasConvertToDatabaseValueSQL',
    entity: 'target targetMeta referencedTableName referencedPKs embeddable embedded embeddedProps',
    object: 'embeddedPath fieldNameRaw',
    // What a subtype declares, or the ORM adds, as the root of a single table lists it.
    fieldName: 'inherited userDefined renamedFrom stiMerged stiFieldNames stiFieldNameMap',
    polymorphic: 'polymorphTargets discriminatorColumn discriminatorValue',
  },
};

const filters: Classes = {
  types: ['FilterDef'],
  honoured: {
    'models/orm-filters': 'name cond default args strict',
    'models/rare-filters': 'entity rls',
  },
  noBearing: {},
};

const schemaObjects: Classes = {
  types: [
    'IndexOptions',
    'UniqueOptions',
    'IndexColumnOptions',
    'CheckConstraint',
    'TriggerDef',
    'PolicyDef',
  ],
  honoured: {},
  noBearing: {
    'Only the schema generator reads it. What it creates holds in the database.': `name properties options expression
      columns include fillFactor where deferMode disabled type invisible clustered sort nulls length collation
      property timing events forEach body when command roles using check`,
  },
};

const settings: Classes = {
  types: ['Options', 'MetadataDiscoveryOptions'],
  honoured: {
    'models/mikro-orm': `schema subscribers debug logger replicas sessionContext contextName disableIdentityMap`,
    'models/orm-filters': 'filters filtersOnRelations autoJoinRefsForFilters',
    'models/rare-filters': 'ignoreUndefinedInQuery',
    'models/rare-settings': `forceUndefined initNullableProperties forceUtcTimezone timezone forceEntityConstructor
      namingStrategy embeddables discovery getMappedType onMetadata afterDiscovered
      inferDefaultValues driverOptions hydrator propagationOnPrototype processOnCreateHooksEarly entityManager context
      onQuery onCreateConnection onReserveConnection loggerFactory slowQueryThreshold slowQueryLoggerFactory
      preferReadReplicas`,
  },
  noBearing: {
    "It sets up the ORM's own connections, on which every statement runs.": `driver dbName name clientUrl host port user
      password pool`,
    'It is for another database.': 'charset collate multipleStatements attachDatabases ensureIndexes',
    'It finds or checks the metadata, which the library reads when that is done.': `entities entitiesTs preferTs baseDir
      metadataProvider metadataCache dynamicImportProvider preferEnvVars warnWhenNoEntities checkDuplicateTableNames
      checkDuplicateFieldNames checkNonPersistentCompositeProps tsConfigPath skipSyncDiscovery compiledFunctions`,
    'It says when and how to load a relation, which `include` decides.': `loadStrategy dataloader populateWhere
      autoJoinOneToOneOwner populateAfterFlush`,
    'A request that writes always has a transaction, and the library sends its statements.': `implicitTransactions
      disableTransactions flushMode persistOnCreate useBatchInserts useBatchUpdates batchSize validateRequired`,
    'It belongs to a part of MikroORM that the library does not call.': `serialization assign upsertManaged resultCache
      entityRepository findOneOrFailHandler findExactlyOneOrFailHandler routines extensions migrations seeder
      schemaGenerator entityGenerator ensureDatabase`,
    'The library keeps no entity in the global entity manager.': 'allowGlobalContext',
    "It only changes how the ORM's logger prints.": 'colors highlighter verbose ignoreDeprecations',
  },
};

export const CLASSES = { entities, properties, filters, schemaObjects, settings };

/** What each kind of relation takes beyond `ReferenceOptions`. An option is new to a kind that did not have it. */
export const RELATION_OPTIONS = {
  ManyToOneOptions: `inversedBy through where orderBy mapToPk joinColumn joinColumns ownColumns referenceColumnName
    referencedColumnNames targetKey deleteRule updateRule deferMode createForeignKeyConstraint foreignKeyName
    discriminator discriminatorMap`,
  OneToManyOptions: `mappedBy orphanRemoval where orderBy joinColumn joinColumns inverseJoinColumn inverseJoinColumns
    referenceColumnName referencedColumnNames`,
  OneToOneOptions: `owner mappedBy inversedBy orphanRemoval through where orderBy mapToPk joinColumn joinColumns
    ownColumns inverseJoinColumn inverseJoinColumns referenceColumnName referencedColumnNames targetKey deleteRule
    updateRule deferMode createForeignKeyConstraint foreignKeyName discriminator discriminatorMap`,
  ManyToManyOptions: `owner mappedBy inversedBy where orderBy fixedOrder fixedOrderColumn pivotTable pivotEntity
    joinColumn joinColumns inverseJoinColumn inverseJoinColumns referenceColumnName referencedColumnNames deleteRule
    updateRule createForeignKeyConstraint discriminator discriminatorMap`,
};
