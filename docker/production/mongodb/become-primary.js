/* global db, rs, quit */
// The health check, which also founds the replica set. The image has no later hook for that.
if (!db.hello().setName) {
  db.getSiblingDB('admin').auth('root', process.env.MONGO_INITDB_ROOT_PASSWORD);
  rs.initiate({ _id: 'everturn', members: [{ _id: 0, host: 'mongodb:27017' }] });
}
quit(db.hello().isWritablePrimary ? 0 : 1);
