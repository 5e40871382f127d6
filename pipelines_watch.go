package gitlabci

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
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

// MarshalJSON also saves the text of Err.
func (e Event) MarshalJSON() ([]byte, error) {
	type fields Event
	return marshalWithErr(fields(e), e.Err)
}

// UnmarshalJSON restores Err as an error with the same text.
func (e *Event) UnmarshalJSON(data []byte) error {
	type fields Event
	return unmarshalWithErr(data, (*fields)(e), &e.Err)
}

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
		p, err := newPoller(&o)
		if err == nil {
			err = newWatcher(p, p.meter(s.client), project, pipelineID).run(ctx, yield)
		}
		if err != nil {
			yield(Event{}, err)
		}
	}
}

type watcher struct {
	*poller
	tree   *treeReader
	top    *watched
	known  map[int64]*watched // by pipeline id
	jobs   map[int64]Status   // as last reported, by id
	events []Event            // of this poll
	linger stopwatch
	blocks blockCheck
}

// watched is a pipeline in the tree, as it was last read.
type watched struct {
	treeNode
	below []*watched
	// told is what its trigger job said of it in this poll, if anything.
	told *PipelineSummary
	// replaced has the attempts that retries have replaced since the last poll.
	replaced []*Job

	wasRead, givenUp bool
	motion           motion
	doubt            stopwatch
	reported         Status
}

func newWatcher(p *poller, client *Client, project Project, pipelineID int64) *watcher {
	top := &watched{treeNode: treeNode{project: project, id: pipelineID}}
	return &watcher{
		poller: p, tree: client.newTreeReader(), top: top, known: map[int64]*watched{pipelineID: top},
		jobs: map[int64]Status{}, blocks: blockCheck{poller: p, client: client},
	}
}

func (w *watcher) run(ctx context.Context, yield func(Event, error) bool) error {
	return w.until(ctx, func() (bool, error) {
		w.events = nil
		ended, err := w.poll(ctx)
		for _, event := range w.events {
			w.sawChange()
			if !yield(event, nil) {
				return true, nil
			}
		}
		if err != nil || w.top.Pipeline.Status.Finished() || w.top.Pipeline.Status == StatusManual {
			return ended, err
		}
		return false, w.blocks.check(ctx, w.top.project, w.top.id)
	})
}

// poll reads the top before the rest, so that when the top has ended, the rest
// is no older than that.
func (w *watcher) poll(ctx context.Context) (ended bool, err error) {
	all := []*watched{w.top}
	if w.refreshAll(ctx, all, true); w.top.Err != nil {
		return false, w.top.Err
	}
	w.saw("pipeline", w.top.id, w.top.Pipeline.Status)
	ending := w.top.motion == atRest && w.endsAt(w.top.Pipeline.Status)
	for level := w.levelBelow(all); len(level) > 0; level = w.levelBelow(level) {
		w.refreshAll(ctx, level, ending)
		all = append(all, level...)
	}
	for _, n := range all {
		if ctx.Err() != nil && errors.Is(n.Err, ctx.Err()) {
			return false, n.Err
		}
	}

	// A status below that is about to change is worth a short wait.
	if !ending {
		w.linger = stopwatch{}
	}
	lags := func(n *watched) bool { return n.Err == nil && n.motion == catchingUp }
	ended = ending && (!slices.ContainsFunc(all, lags) || w.hasLasted(&w.linger, "", longestLag))
	w.report(all, ended)
	return ended, nil
}

// levelBelow returns the pipelines that these have triggered, with what their
// trigger jobs say of them.
func (w *watcher) levelBelow(parents []*watched) (level []*watched) {
	for _, parent := range parents {
		for _, n := range parent.below {
			n.told = nil
		}
		for _, trigger := range oldestJobsFirst(parent.replaced, parent.TriggerJobs) {
			down := trigger.DownstreamPipeline
			if down == nil || parent.Err != nil {
				continue
			}
			if w.known[down.ID] == nil {
				w.known[down.ID] = &watched{treeNode: *w.tree.nodeOf(down, &parent.treeNode)}
				parent.below = append(parent.below, w.known[down.ID])
			}
			w.known[down.ID].told = down
		}
		level = append(level, parent.below...)
	}
	return level
}

func (w *watcher) refreshAll(ctx context.Context, level []*watched, everything bool) {
	var reading sync.WaitGroup
	for _, n := range level {
		if !n.givenUp {
			reading.Go(func() { n.Err = w.refresh(ctx, n, n.mayHaveChanged(everything)) })
		}
	}
	reading.Wait()
	for _, n := range level {
		if n.Err == nil {
			n.motion = w.motionOf(n.Pipeline, n.allJobs(), &n.doubt)
		}
	}
}

// mayHaveChanged picks what is worth a request.
func (n *watched) mayHaveChanged(everything bool) parts {
	pipeline := everything || !n.wasRead || n.motion == catchingUp
	if n.told == nil {
		pipeline = pipeline || n.motion == moving
	} else {
		pipeline = pipeline || n.told.Status != n.Pipeline.Status || n.told.UpdatedAt.After(n.Pipeline.UpdatedAt)
	}
	return parts{
		pipeline: pipeline,
		jobs:     pipeline || n.motion != atRest,
		// Trigger jobs tell of the pipelines below. A pipeline without any gets none later.
		triggers: len(n.TriggerJobs) > 0 || pipeline && len(n.Jobs) == 0,
	}
}

// refresh changes n only if all of its requests succeed.
func (w *watcher) refresh(ctx context.Context, n *watched, wanted parts) error {
	now := n.treeNode
	if err := w.tree.read(ctx, &now, wanted); err != nil {
		return err
	}

	// A retry takes the old attempt off the list, perhaps before we have seen it end.
	listed := idsOf(now.allJobs())
	isGone := func(job *Job) bool { return !listed[job.ID] }
	history := treeNode{project: n.project, id: n.id}
	gone := parts{jobs: slices.ContainsFunc(n.Jobs, isGone), triggers: slices.ContainsFunc(n.TriggerJobs, isGone), retried: true}
	if err := w.tree.read(ctx, &history, gone); err != nil {
		return err
	}
	before := n.allJobs()
	wasListed := idsOf(before)
	n.replaced = slices.DeleteFunc(history.allJobs(), func(job *Job) bool {
		return listed[job.ID] || !wasListed[job.ID] && job.ID < before[len(before)-1].ID
	})
	n.treeNode, n.wasRead = now, true
	return nil
}

func idsOf(jobs []*Job) map[int64]bool {
	ids := make(map[int64]bool, len(jobs))
	for _, job := range jobs {
		ids[job.ID] = true
	}
	return ids
}

// report puts causes before effects: a start runs down the tree, and an end up it.
func (w *watcher) report(all []*watched, last bool) {
	for _, n := range all {
		if n.Err == nil && !w.endsAt(n.Pipeline.Status) {
			w.reportPipeline(n)
		}
		notEnded := slices.DeleteFunc(slices.Clone(n.TriggerJobs), func(j *Job) bool { return j.Status.Finished() })
		w.reportJobs(n, oldestJobsFirst(n.replaced, n.Jobs, notEnded))
		n.replaced = nil
	}
	for _, n := range slices.Backward(all) {
		w.reportJobs(n, oldestJobsFirst(n.TriggerJobs))
		switch {
		case n.Err == nil && (last || n.motion == atRest && n != w.top):
			w.reportPipeline(n)
		case n.Err != nil && !n.givenUp && (last || !isTransient(n.Err)):
			w.events, n.givenUp = append(w.events, Event{Pipeline: n.Pipeline, Previous: n.reported, Err: n.Err}), true
		}
	}
}

func (w *watcher) reportPipeline(n *watched) {
	if n.Pipeline.Status != n.reported {
		w.events, n.reported = append(w.events, Event{Pipeline: n.Pipeline, Previous: n.reported}), n.Pipeline.Status
	}
}

func (w *watcher) reportJobs(n *watched, jobs []*Job) {
	for _, job := range jobs {
		if previous, seen := w.jobs[job.ID]; !seen || previous != job.Status {
			w.jobs[job.ID] = job.Status
			w.events = append(w.events, Event{Pipeline: n.Pipeline, Job: job, Previous: previous})
		}
	}
}
