# Dynamic configuration for a Temporal server in production, which reads it again every minute.
# Everturn is correct without any of it. dev-server.flags is its counterpart for development.

# Every workflow task, activity and timer passes through one of these two queues. By default a
# shard reads each at most 20 times a second, which adds up to 50 ms to every hop of a turn. A
# shard reads only when it has news, and the limit for a whole host still protects the database.
history.transferProcessorMaxPollRPS:
  - value: 200
history.timerProcessorMaxPollRPS:
  - value: 200

# Hand an activity straight back to the worker that scheduled it, which saves a poll.
system.enableActivityEagerExecution:
  - value: true

# A worker keeps two polls open on a queue, so most of the usual four partitions would have none,
# and would forward their tasks. If one queue outgrows a partition, raise the number for reading
# first. To lower them on a server in use, begin with writing and let the others drain.
matching.numTaskqueueReadPartitions:
  - value: 1
matching.numTaskqueueWritePartitions:
  - value: 1

# Each running step or tool sends two heartbeats a second, which is how a stop reaches it. The
# defaults (2,400 and 3,000 calls a second) would refuse work at about a thousand of them.
frontend.rps:
  - value: 10000
frontend.namespaceRPS:
  - value: 10000
history.rps:
  - value: 10000

# Reading a session through the API can list its runs. The default allows 10 lists a second.
frontend.namespaceRPS.visibility:
  - value: 100

# Do not contact Temporal's servers to ask for a newer version.
frontend.enableServerVersionCheck:
  - value: false
