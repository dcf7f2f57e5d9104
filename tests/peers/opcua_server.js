// An OPC UA server on node-opcua, for tests. The first line of standard input is its configuration and
// each further line a command, all JSON. It answers each with "ok", and ends with its input.
const readline = require("readline");
const ua = require("node-opcua");

let server, config, plant;
let serviceLevel = 255;
const variables = new Map();
const historyReads = [];

function set({ name, value, type, status }) {
  const variant = { dataType: type, value: value === "NaN" ? NaN : value };
  if (Array.isArray(value)) variant.arrayType = ua.VariantArrayType.Array;
  if (!variables.has(name)) {
    const node = namespace().addVariable({
      componentOf: plant,
      browseName: name,
      nodeId: `s=${name}`,
      dataType: type,
      valueRank: Array.isArray(value) ? 1 : -1,
    });
    variables.set(name, node);
  }
  variables.get(name).setValueFromSource(variant, ua.StatusCodes[status]);
}

function namespace() {
  const space = server.engine.addressSpace;
  if (!plant) {
    const own = space.registerNamespace(config.namespace);
    plant = own.addObject({ organizedBy: space.rootFolder.objects, browseName: "Plant" });
  }
  return space.getNamespace(config.namespace);
}

const commands = {
  set,
  async configure(given) {
    config = given;
    const certificates = (folder, accept) =>
      new ua.OPCUACertificateManager({
        rootFolder: `${config.folder}/${folder}`,
        automaticallyAcceptUnknownCertificate: accept,
      });
    const modes = ua.MessageSecurityMode;
    const policies = ua.SecurityPolicy;
    server = new ua.OPCUAServer({
      port: config.port,
      host: "127.0.0.1",
      hostname: "127.0.0.1",
      serverCertificateManager: certificates("pki", config.accept_clients),
      userCertificateManager: certificates("users", false),
      allowAnonymous: config.anonymous,
      userManager: { isValidUser: (name, password) => config.users[name] === password },
      securityModes: [...(config.secure_only ? [] : [modes.None]), modes.Sign, modes.SignAndEncrypt],
      securityPolicies: [
        ...(config.secure_only ? [] : [policies.None]),
        policies.Basic256Sha256,
        policies.Aes128_Sha256_RsaOaep,
        policies.Aes256_Sha256_RsaPss,
      ],
      maxConnectionsPerEndpoint: 50,
      serverCapabilities: config.capabilities,
    });
    await server.initialize();
    const space = server.engine.addressSpace;
    for (let i = 0; i < config.namespaces_before; i++) space.registerNamespace(`urn:other:${i}`);
    const bind = (node, dataType, get) =>
      space.findNode(node).bindVariable({ get: () => new ua.Variant({ dataType, value: get() }) }, true);
    bind("i=2267", "Byte", () => serviceLevel);
    if (config.clock) {
      const value = { dataType: "DateTime", value: new Date(config.clock) };
      space.findNode("i=2258").readValue = () => new ua.DataValue({ value });
    }
  },
  listen: () => server.start(),
  remove({ name }) {
    server.engine.addressSpace.deleteNode(variables.get(name));
    variables.delete(name);
  },
  analog({ name, value, unit, range }) {
    const node = namespace().addAnalogDataItem({
      componentOf: plant,
      browseName: name,
      nodeId: `s=${name}`,
      dataType: "Double",
      engineeringUnits: ua.standardUnits[unit],
      engineeringUnitsRange: { low: range[0], high: range[1] },
    });
    node.setValueFromSource({ dataType: "Double", value });
  },
  // Gives an analog item another unit or range, and tells those who monitor it.
  redefine({ name, unit, range }) {
    const node = namespace().findNode(`s=${name}`);
    const construct = (type, fields) => node.addressSpace.constructExtensionObject(ua.resolveNodeId(type), fields);
    const put = (property, value) => property.setValueFromSource({ dataType: "ExtensionObject", value });
    if (unit) put(node.engineeringUnits, ua.standardUnits[unit]);
    if (range) put(node.euRange, construct("Range", { low: range[0], high: range[1] }));
    node.handle_semantic_changed();
  },
  // As a gateway's variable whose device is dead: a read of it is never answered.
  hang({ name }) {
    const value = { refreshFunc: (callback) => void callback };
    const options = { browseName: name, nodeId: `s=${name}`, dataType: "Double", minimumSamplingInterval: 100 };
    namespace().addVariable({ componentOf: plant, value, ...options });
  },
  churn({ milliseconds }) {
    const step = (node) => {
      node.setValueFromSource({ dataType: "Double", value: node.readValue().value.value + 1 });
    };
    setInterval(() => variables.forEach(step), milliseconds);
  },
  // From now on it keeps the variable's history, which begins with these [milliseconds, value, status].
  archive({ name, past, frozen }) {
    const node = variables.get(name);
    server.engine.addressSpace.installHistoricalDataNode(node, { maxOnlineValues: 100000 });
    node.varHistorian._timeline.empty();
    node.varHistorian.lastDate = new Date(0);
    for (const [time, value, status] of past) {
      const statusCode = ua.StatusCodes[status ?? "Good"];
      const variant = { dataType: node.readValue().value.dataType, value };
      node.varHistorian.push(new ua.DataValue({ value: variant, statusCode, sourceTimestamp: new Date(time) }));
    }
    node.historizing = !frozen;
    const read = node._historyReadRaw;
    node._historyReadRaw = (context, details, range, encoding, continuation, done) =>
      read.call(node, context, details, range, encoding, continuation, (error, result) => {
        historyReads.push({
          continued: Boolean(continuation.continuationPoint),
          released: Boolean(continuation.releaseContinuationPoints),
          points: context.session.continuationPointManager._map.size,
        });
        done(error, result);
      });
  },
  history_reads: () => console.log(JSON.stringify(historyReads.splice(0))),
  // Its value is `base` plus the seconds of the present minute.
  tick({ name, base, milliseconds }) {
    const step = () => set({ name, value: base + (Date.now() % 60000) / 1000, type: "Double", status: "Good" });
    setInterval(step, milliseconds);
  },
  level: ({ value }) => (serviceLevel = value),
  state: ({ value }) => server.engine.setServerState(ua.ServerState[value]),
  // Faults of the subscriptions alone, while reads go on working.
  silence: () => eachSubscription((subscription) => subscription._stop_timer({ silent: true })),
  deafen: () => eachSubscription((s) => s.monitoredItems.forEach((item) => (item.recordValue = () => false))),
  skip: () => eachSubscription((subscription) => subscription._get_next_sequence_number()),
};

function eachSubscription(action) {
  const sessions = server.engine._sessions;
  for (const session of sessions instanceof Map ? sessions.values() : Object.values(sessions)) {
    session.publishEngine.subscriptions.forEach(action);
  }
}

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, ...given } = JSON.parse(line);
    await commands[command](given);
    console.log("ok");
  }
  process.exit(0);
})().catch((error) => {
  console.log(error);
  process.exit(1);
});
