package tracing

// The Prometheus metrics of a node. None has a label that grows with keys or transactions.
const (
	// MetricTransactions counts ended transactions, by LabelOutcome and LabelCause.
	MetricTransactions = "suprema_transactions_total"
	// MetricWaitSeconds is a histogram of finished waits, by LabelCondition.
	MetricWaitSeconds = "suprema_wait_seconds"
	// MetricCommitSeconds is a histogram of the time from a prepare to its commit.
	MetricCommitSeconds = "suprema_commit_seconds"
	// MetricBackgroundReleases counts the releases made in the background.
	MetricBackgroundReleases = "suprema_background_releases_total"
	// MetricLive is the number of transactions that have not ended.
	MetricLive = "suprema_transactions_live"
	// MetricInDoubt is the number that voted and are being settled without their client.
	MetricInDoubt = "suprema_transactions_in_doubt"
	// MetricQueued is the number of entries in all objects' queues.
	MetricQueued = "suprema_queue_entries"
	// MetricSnapshots is the number of open snapshots.
	MetricSnapshots = "suprema_snapshots_open"
	// MetricSnapshotBytes is about how much memory they keep.
	MetricSnapshotBytes = "suprema_snapshots_bytes"
	// MetricExpiring is the number of objects that have an expiry time.
	MetricExpiring = "suprema_objects_expiring"
	// MetricLongestQueue is the length of the longest queue.
	MetricLongestQueue = "suprema_queue_longest"
	// MetricObjects is the number of objects that have been written, and not deleted.
	MetricObjects = "suprema_objects"
	// MetricFamilySlots is the number of slots that the home has of a spread family, by LabelType.
	MetricFamilySlots = "suprema_family_slots"
	// MetricFamilyObjects is the number of objects in those, by LabelType.
	MetricFamilyObjects = "suprema_family_objects"
	// MetricFamilyMoving is 1 while a move of the family is unfinished, and otherwise 0, by LabelType.
	MetricFamilyMoving = "suprema_family_moving"
	// MetricFamilySlotsToGive is the number of slots that the home has yet to give in that move, by LabelType.
	MetricFamilySlotsToGive = "suprema_family_slots_to_give"
	// MetricFamilySlotsToTake is the number that it has yet to take, by LabelType.
	MetricFamilySlotsToTake = "suprema_family_slots_to_take"
	// MetricRemovable is 1 once moves have emptied the home and it can be switched off for good, and otherwise 0.
	MetricRemovable = "suprema_removable"
	// MetricLogAppends counts the messages stored in the log.
	MetricLogAppends = "suprema_log_appends_total"
	// MetricLogBytes counts the bytes in those messages.
	MetricLogBytes = "suprema_log_bytes_total"
	// MetricLogSnapshots counts whole snapshots.
	MetricLogSnapshots = "suprema_log_snapshots_total"
	// MetricReady is 1 while /readyz succeeds, and otherwise 0.
	MetricReady = "suprema_ready"
)

// Metric labels.
const (
	LabelOutcome   = "outcome"   // committed or aborted
	LabelCause     = "cause"     // as AttrCause, or none for a commit
	LabelCondition = "condition" // access or commit
	LabelType      = "type"      // the name of a spread family
)
