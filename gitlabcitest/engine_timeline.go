package gitlabcitest

import (
	"slices"
	"sort"
	"time"
)

// The world does not move by itself. Each request, and the sender of the hooks,
// first runs the tasks that have fallen due, with the clock set to when each was due.

type task struct {
	due time.Time
	run func()
}

// addTask keeps tasks that are due together in the order in which they came.
func (w *world) addTask(t task) {
	i := sort.Search(len(w.tasks), func(i int) bool { return w.tasks[i].due.After(t.due) })
	w.tasks = slices.Insert(w.tasks, i, t)
}

// inBackground is for the work that GitLab leaves to a worker.
func (w *world) inBackground(run func()) { w.addTask(task{w.now.Add(w.lag), run}) }

// moveLater runs move after d, unless something else has moved the job by then.
func (w *world) moveLater(j *jobState, d time.Duration, move func(*jobState)) {
	moves := j.moves
	w.addTask(task{w.now.Add(d), func() {
		if j.moves == moves && !j.pipeline.deleted {
			move(j)
		}
	}})
}

func (w *world) runUntil(end time.Time) {
	for len(w.tasks) > 0 && !w.tasks[0].due.After(end) {
		next := w.tasks[0]
		w.tasks, w.now = w.tasks[1:], later(w.now, next.due)
		next.run()
	}
	w.now = later(w.now, end)
}

// runInPast runs f as if at another moment, and all that follows from it up to
// now. There is no lag in that stretch, so that a test begins on a settled state.
func (w *world) runInPast(moment time.Time, f func()) {
	others, now, lag := w.tasks, w.now, w.lag
	w.tasks, w.now, w.lag = nil, moment, 0
	f()
	w.runUntil(later(now, moment))
	added := w.tasks
	w.tasks, w.now, w.lag = others, now, lag
	for _, t := range added {
		w.addTask(t)
	}
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
