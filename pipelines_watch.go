package gitlabci

import (
	"context"
	"iter"
	"slices"
)

// Event is a change of status that [PipelinesService.Watch] saw.
type Event struct {
	// Pipeline is the one that changed, or that Job belongs to.
	Pipeline *Pipeline
	// Job is nil when the pipeline itself changed.
	Job *Job
	// Previous is the status before, or empty when first seen.
	Previous Status
	// Err says why a downstream pipeline could not be read. The watch goes on.
	Err error `json:"-"`
}

// Watch yields each change of status that it sees in a pipeline, its jobs, and
// all that it triggers. It polls, so a status that comes and goes between two
// polls is not seen. A downstream pipeline that has finished is not polled again.
//
// It ends when [PipelinesService.Wait] would, with the pipeline's own event, or
// else after an error. A job token may call it.
func (s *PipelinesService) Watch(ctx context.Context, project Project, pipelineID int64, opts *WaitOptions) iter.Seq2[Event, error] {
	o := *orZero(opts)
	return func(yield func(Event, error) bool) {
		p, err := newPoller(&o)
		if err == nil {
			w := &watcher{tree: s.client.newTreeReader(), poller: p, pipelines: map[int64]Status{}, jobs: map[int64]Status{}}
			w.root = &treeNode{project: project, id: pipelineID}
			err = p.until(ctx, func() (bool, error) {
				events, done, err := w.poll(ctx)
				for _, event := range events {
					p.sawChange()
					if !yield(event, nil) {
						return true, nil
					}
				}
				return done, err
			})
		}
		if err != nil {
			yield(Event{}, err)
		}
	}
}

type watcher struct {
	tree   *treeReader
	poller *poller
	root   *treeNode
	// below has the downstream pipelines that may still change.
	below []*treeNode
	// pipelines and jobs have the statuses last reported, by id.
	pipelines, jobs map[int64]Status
	events          []Event
}

// poll reads the top before the rest, so that when the top has ended, the rest
// is no older than that.
func (w *watcher) poll(ctx context.Context) (events []Event, done bool, err error) {
	w.events = nil
	top := []*treeNode{w.root}
	if err := w.tree.readAll(ctx, top); err != nil || w.root.Err != nil {
		return nil, false, w.root.Err
	}
	read := append(slices.Clone(w.below), w.tree.expand(top)...)
	for level := read; len(level) > 0; read = append(read, level...) {
		if err := w.tree.readAll(ctx, level); err != nil {
			return nil, false, err
		}
		level = w.tree.expand(level)
	}
	done = w.poller.endsAt(w.root.Pipeline.Status) && !w.isStale(w.root)

	// Causes come before effects: a start runs down the tree, an end up it.
	all := slices.Concat(top, read)
	for _, n := range all {
		if n.Err == nil && !w.poller.endsAt(n.Pipeline.Status) {
			w.notePipeline(n)
		}
		w.noteJobs(n, func(j *Job) bool { return !j.IsTrigger || !j.Status.Finished() })
	}
	w.below = nil
	for _, n := range slices.Backward(all) {
		w.noteJobs(n, func(*Job) bool { return true })
		if w.settle(n, done) && n != w.root {
			w.below = slices.Insert(w.below, 0, n)
		}
	}
	return w.events, done, nil
}

// settle reports the end of a pipeline, and whether it is still worth polling.
func (w *watcher) settle(n *treeNode, last bool) (alive bool) {
	switch {
	case n.Err != nil && isTransient(n.Err) && !last:
		return true
	case n.Err != nil:
		w.events = append(w.events, Event{Pipeline: n.Pipeline, Previous: w.pipelines[n.id], Err: n.Err})
		return false
	case w.poller.endsAt(n.Pipeline.Status) && w.isStale(n):
		return true
	}
	w.notePipeline(n)
	return !n.Pipeline.Status.Finished()
}

func (w *watcher) isStale(n *treeNode) bool {
	live := w.tree.client.liveStatuses(n.id, n.Pipeline.Status)
	return slices.ContainsFunc(slices.Concat(n.Jobs, n.TriggerJobs), func(j *Job) bool { return slices.Contains(live, j.Status) })
}

func (w *watcher) notePipeline(n *treeNode) {
	if previous, seen := w.pipelines[n.id]; !seen || previous != n.Pipeline.Status {
		w.pipelines[n.id] = n.Pipeline.Status
		w.events = append(w.events, Event{Pipeline: n.Pipeline, Previous: previous})
	}
}

func (w *watcher) noteJobs(n *treeNode, due func(*Job) bool) {
	for _, job := range oldestJobsFirst(n.Jobs, n.TriggerJobs) {
		if previous, seen := w.jobs[job.ID]; (!seen || previous != job.Status) && due(job) {
			w.jobs[job.ID] = job.Status
			w.events = append(w.events, Event{Pipeline: n.Pipeline, Job: job, Previous: previous})
		}
	}
}
