package gitlabci

import (
	"context"
	"iter"
	"slices"

	"github.com/gitlabci/gitlabci/internal/pace"
)

// Watch yields each change of status that it sees in a pipeline, its jobs, and
// all that it triggers. It polls, so it does not see a status that comes and goes
// between two polls. A job token may call it.
//
// It ends when the pipeline is at rest, as [PipelinesService.Wait] does, and the
// last event is the pipeline's own. Just before that it reads the whole tree once
// more, so that its last word on each job is true. A downstream pipeline that
// nothing waits for can still be running then. An error also ends the watch.
func (s *PipelinesService) Watch(ctx context.Context, project Project, pipelineID int64, opts *WaitOptions) iter.Seq2[Event, error] {
	o := *orZero(opts)
	return func(yield func(Event, error) bool) {
		p, err := s.client.newPoller(&o)
		if err == nil {
			// The watch keeps the whole tree up to date, so no check has to read it again.
			w := &watcher{treeWait: treeWait{poller: p, tree: p.client.newTreeReader(), reread: always(parts{})}, yield: yield}
			p.await("pipeline %d", pipelineID)
			w.top = w.tree.node(project, pipelineID)
			err = p.until(ctx, w.poll)
		}
		if err != nil {
			yield(Event{}, err)
		}
	}
}

type watcher struct {
	treeWait
	top      *treeNode
	yield    func(Event, error) bool
	reported watchedTree
	// endedSince runs while the top has ended, and a status below is about to change.
	endedSince pace.Stopwatch
}

func (w *watcher) poll(ctx context.Context) (done bool, err error) {
	ended, err := w.refresh(ctx)
	if err != nil {
		return false, err
	}
	before := w.reported
	w.reported = w.state(ended)
	for _, event := range changes(before, w.reported) {
		w.pace.Hurry()
		if !w.yield(event, nil) {
			return true, nil
		}
	}
	if ended {
		return true, w.verdictOn(ctx, w.top)
	}
	return false, w.checkUnderWay(ctx, w.top)
}

// refresh brings the tree up to date, as far as the pace allows.
func (w *watcher) refresh(ctx context.Context) (ended bool, err error) {
	if w.pace.InDebt() {
		if err := w.tree.read(ctx, w.top, parts{pipeline: true}); err != nil || !w.endsAt(w.top.Pipeline.Status) {
			return false, err
		}
	}
	if w.endedSince != (pace.Stopwatch{}) { // Only the last read has to be of everything.
		if ended, err := w.read(ctx, false); !ended {
			return false, err
		}
	}
	return w.read(ctx, true)
}

// read takes the top before the rest, so that when the top has ended, the rest is no
// older than that.
func (w *watcher) read(ctx context.Context, allAtTheEnd bool) (ended bool, err error) {
	nodes, err := w.tree.walk(ctx, w.top, walk{
		parts: func(n *treeNode) parts { return n.mayHaveChanged(n == w.top || allAtTheEnd && w.topHasEnded()) },
		enough: func(level []*treeNode) bool {
			for _, n := range level {
				if n.Err == nil {
					n.status.judge(&w.pace, n, !n.contradictsStatus())
				}
			}
			return w.pace.InDebt() && !w.topHasEnded()
		},
	})
	if err != nil {
		return false, err
	}
	w.saw("pipeline", w.top.id, w.top.Pipeline.Status)
	if !w.topHasEnded() {
		w.endedSince = pace.Stopwatch{}
		return false, nil
	}
	lags := func(n *treeNode) bool { return n.Err == nil && n.status.progress == catchingUp }
	return !slices.ContainsFunc(nodes, lags) || w.pace.HasLasted(&w.endedSince, "", longestLag), nil
}

func (w *watcher) topHasEnded() bool {
	return w.top.status.progress == atRest && w.endsAt(w.top.Pipeline.Status)
}

// mayHaveChanged picks what is worth a request.
func (n *treeNode) mayHaveChanged(everything bool) parts {
	if n.isUnreadable() {
		return parts{}
	}
	pipeline := everything || !n.wasRead || n.status.progress == catchingUp
	if n.trigger == nil {
		pipeline = pipeline || n.status.progress == underWay
	} else {
		listed := n.trigger.DownstreamPipeline
		pipeline = pipeline || listed.Status != n.Pipeline.Status || listed.UpdatedAt.After(n.Pipeline.UpdatedAt)
	}
	jobs := pipeline || n.status.progress != atRest
	// Trigger jobs tell of the pipelines below, even when their own is at rest.
	return parts{pipeline: pipeline, jobs: jobs, triggers: len(n.TriggerJobs) > 0 || jobs && !n.hasNoTriggers, history: true}
}

func (n *treeNode) isUnreadable() bool { return n.Err != nil && !isTransient(n.Err) }

// state is what can be reported of the tree now. An end that may be out of date is
// held back, and so is an error that may pass, until the last poll.
func (w *watcher) state(last bool) (state watchedTree) {
	for i, n := range w.tree.order {
		p := watchedPipeline{pipeline: n.Pipeline, jobs: oldestJobsFirst(n.replaced, n.Jobs, n.TriggerJobs), ended: w.endsAt(n.Pipeline.Status)}
		if n.Err == nil && (!p.ended || last || n.status.progress == atRest && n != w.top) {
			p.status = n.Pipeline.Status
		} else if i < len(w.reported) {
			p.status = w.reported[i].status
		}
		if last || n.isUnreadable() {
			p.err = n.Err
		}
		state = append(state, p)
	}
	return state
}
