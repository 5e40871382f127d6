package gitlabci

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

// writeLog is what clients of one server remember of their own writes, for the
// two effects that GitLab's replies do not show.
type writeLog struct {
	// Deletes shift the rows of a list. The number that have taken effect lies
	// between deletesEnded and deletesBegun.
	deletesBegun, deletesEnded atomic.Int64

	// A retry or play reopens a pipeline some time before its status says so.
	mu       sync.Mutex
	reopened [256]int64
	next     int
}

func (w *writeLog) beginDelete() (end func(error)) {
	w.deletesBegun.Add(1)
	return func(err error) {
		if refusal, ok := errors.AsType[*APIError](err); ok && refusal.StatusCode < 500 {
			w.deletesBegun.Add(-1)
			return
		}
		w.deletesEnded.Add(1)
	}
}

func (w *writeLog) noteReopened(pipelineID int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.reopened[w.next] = pipelineID
	w.next = (w.next + 1) % len(w.reopened)
}

func (w *writeLog) wasReopened(pipelineID int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return pipelineID != 0 && slices.Contains(w.reopened[:], pipelineID)
}
