/* global db */
// The image runs this once, on an empty volume.
db.getSiblingDB('everturn').createUser({
  user: 'everturn',
  pwd: process.env.MONGODB_PASSWORD,
  roles: ['readWrite'],
});
