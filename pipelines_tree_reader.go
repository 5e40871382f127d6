package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/route"
)

// treeReader is the one way to read a tree of pipelines. It keeps what it has read,
// so that a later walk can ask for just the parts that may have changed.
type treeReader struct {
	client *Client
	lists  *Client // It reads the lists of jobs.
	nodes  map[int64]*treeNode
	order  []*treeNode // as they were found, so each after its parent
}

// newTreeReader keeps all of its requests within one bound on concurrency.
func (c *Client) newTreeReader() *treeReader {
	if c.slots == nil {
		c = c.bounded()
	}
	return &treeReader{client: c, lists: c, nodes: map[int64]*treeNode{}}
}

// treeNode is a pipeline as it was last read. Until Pipeline has been read, it holds
// what the trigger job says.
type treeNode struct {
	PipelineTree
	project Project
	id      int64
	parent  *treeNode
	trigger *Job // It is nil at the top, and once a retry has replaced the trigger job.

	replaced      []*Job // the attempts that have left the lists, if parts.history asked for them
	wasRead       bool
	hasNoTriggers bool // A pipeline without trigger jobs gets none later.
	status        statusCheck
}

func (n *treeNode) allJobs() []*Job { return oldestJobsFirst(n.Jobs, n.TriggerJobs) }

// node returns a pipeline's place in the tree, which is unread if it is new.
func (t *treeReader) node(project Project, pipelineID int64) *treeNode {
	if t.nodes[pipelineID] == nil {
		t.nodes[pipelineID] = &treeNode{project: project, id: pipelineID}
		t.order = append(t.order, t.nodes[pipelineID])
	}
	return t.nodes[pipelineID]
}

// nodeOf returns a downstream pipeline apart from the tree, so it may be called concurrently.
func (t *treeReader) nodeOf(down *PipelineSummary, parent *treeNode) *treeNode {
	t.noteIfNew(down)
	return &treeNode{project: t.client.projectOf(down, parent.project), id: down.ID}
}

func (t *treeReader) noteIfNew(down *PipelineSummary) {
	if isRecent(down.CreatedAt) {
		t.client.writes.newPipelines.add(down.ID)
	}
}

// isRecent judges a time of GitLab's, with room for a clock of ours that is wrong.
func isRecent(moment time.Time) bool { return time.Since(moment) < 15*time.Minute }

// parts says what to read of a pipeline.
type parts struct {
	pipeline, jobs, triggers bool
	retried                  bool     // List the attempts that were replaced as well.
	scope                    []Status // List only the jobs with these statuses.
	perPage                  int
	history                  bool // Keep up treeNode.replaced, and change nothing unless all is read.
}

var (
	everyPart = parts{pipeline: true, jobs: true, triggers: true}
	jobLists  = parts{jobs: true, triggers: true}
)

func always(wanted parts) func(*treeNode) parts { return func(*treeNode) parts { return wanted } }

// walk says how to go down a tree. Only parts is required.
type walk struct {
	// parts is asked when the level above has been read. If it wants none, the
	// pipeline stays as it was last read.
	parts func(*treeNode) parts
	// follows picks the trigger jobs to go down. By default that is all of them,
	// those in treeNode.replaced too.
	follows func(trigger *Job) bool
	// enough sees the pipelines that have just been read, and may end the walk.
	enough func([]*treeNode) bool
	// oneByOne reads a pipeline at a time, and not a whole level at once.
	oneByOne bool
}

// walk returns the pipelines that it reached, level by level, and leaves the error of
// each in its node. Its own error is that of the top, or of the context.
func (t *treeReader) walk(ctx context.Context, top *treeNode, w walk) (reached []*treeNode, err error) {
	queued := map[int64]bool{top.id: true}
	for queue := []*treeNode{top}; len(queue) > 0; {
		batch := queue
		if w.oneByOne {
			batch = queue[:1]
		}
		queue, reached = queue[len(batch):], append(reached, batch...)

		var reading sync.WaitGroup
		for _, n := range batch {
			if wanted := w.parts(n); wanted.pipeline || wanted.jobs || wanted.triggers {
				reading.Go(func() { n.Err = t.read(ctx, n, wanted) })
			}
		}
		reading.Wait()
		for _, n := range batch {
			if n.Err != nil && (n == top || errors.Is(n.Err, ctx.Err())) {
				return reached, n.Err
			}
		}
		if w.enough != nil && w.enough(batch) {
			break
		}
		for _, n := range batch {
			queue = append(queue, t.below(n, w.follows, queued)...)
		}
	}
	return reached, nil
}

// below returns the pipelines that parent has triggered, but for those already queued.
func (t *treeReader) below(parent *treeNode, follows func(*Job) bool, queued map[int64]bool) (children []*treeNode) {
	for _, trigger := range oldestJobsFirst(parent.replaced, parent.TriggerJobs) {
		down := trigger.DownstreamPipeline
		if slices.Contains(parent.replaced, trigger) {
			trigger = nil
		}
		if down == nil || queued[down.ID] || follows != nil && (trigger == nil || !follows(trigger)) {
			continue
		}
		child := t.node(t.client.projectOf(down, parent.project), down.ID)
		if child.Pipeline == nil {
			t.noteIfNew(down)
		}
		if !child.wasRead {
			child.Pipeline = down.asPipeline()
		}
		child.parent, child.trigger, queued[down.ID], children = parent, trigger, true, append(children, child)
	}
	return children
}

func (t *treeReader) read(ctx context.Context, n *treeNode, wanted parts) error {
	before := *n
	err := t.client.writes.newPipelines.read(ctx, n.id, func() error { return t.fetch(ctx, n, wanted) })
	if err == nil && wanted.history {
		err = t.fetchReplaced(ctx, n, &before)
	}
	if err != nil && wanted.history {
		*n = before
	}
	return err
}

// fetch gets the pipeline first, so that its jobs are no older than its status. A
// list that cannot be read is left empty.
func (t *treeReader) fetch(ctx context.Context, n *treeNode, wanted parts) error {
	if wanted.pipeline {
		pipeline, err := t.client.Pipelines.Get(ctx, n.project, n.id)
		if err != nil {
			return err
		}
		n.Pipeline, n.wasRead = pipeline, true
	}
	var jobsErr, triggersErr error
	opts := ListPipelineJobsOptions{ListOptions: ListOptions{PerPage: wanted.perPage}, Scope: wanted.scope, IncludeRetried: wanted.retried}
	if wanted.jobs {
		n.Jobs, jobsErr = t.lists.Jobs.ListForPipeline(n.project, n.id, &opts).Collect(ctx)
	}
	if wanted.triggers && outageIn(ctx, jobsErr) == nil {
		n.TriggerJobs, triggersErr = t.lists.Jobs.ListTriggerJobs(n.project, n.id, new(ListTriggerJobsOptions(opts))).Collect(ctx)
		n.hasNoTriggers = triggersErr == nil && len(n.TriggerJobs) == 0 && len(n.Jobs) > 0
	}
	return cmp.Or(outageIn(ctx, triggersErr), jobsErr, triggersErr)
}

// fetchReplaced finds out how the attempts ended that have left the lists. A retry
// takes one off, perhaps before we have seen it end, or seen it at all.
func (t *treeReader) fetchReplaced(ctx context.Context, n, before *treeNode) error {
	listed := jobsByID(n.Jobs, n.TriggerJobs)
	isGone := func(job *Job) bool { return listed[job.ID] == nil }
	history := treeNode{project: n.project, id: n.id}
	gone := parts{jobs: slices.ContainsFunc(before.Jobs, isGone), triggers: slices.ContainsFunc(before.TriggerJobs, isGone), retried: true}
	if err := t.fetch(ctx, &history, gone); err != nil {
		return err
	}
	known := oldestJobsFirst(before.replaced, before.Jobs, before.TriggerJobs)
	attempts := jobsByID(known)
	for _, job := range history.allJobs() {
		if attempts[job.ID] != nil || job.ID > known[len(known)-1].ID {
			attempts[job.ID] = job
		}
	}
	n.replaced = slices.DeleteFunc(slices.Collect(maps.Values(attempts)), func(job *Job) bool { return !isGone(job) })
	return nil
}

func errorsOf(nodes []*treeNode) (failures []error) {
	for _, n := range nodes {
		failures = append(failures, n.Err)
	}
	return failures
}

func jobsByID(lists ...[]*Job) map[int64]*Job {
	byID := map[int64]*Job{}
	for _, job := range slices.Concat(lists...) {
		byID[job.ID] = job
	}
	return byID
}

// projectOf allows for older servers, which name the project only in the web address.
func (c *Client) projectOf(p *PipelineSummary, otherwise Project) Project {
	if p.ProjectID > 0 {
		return ProjectID(p.ProjectID)
	}
	if u, err := url.Parse(p.WebURL); err == nil {
		if location, err := route.Locate(u.Path, c.config.baseURL.Path); err == nil {
			return Project(location.Project)
		}
	}
	return otherwise
}

func (p *PipelineSummary) asPipeline() *Pipeline {
	return &Pipeline{
		ID: p.ID, IID: p.IID, ProjectID: p.ProjectID, Name: p.Name, Status: p.Status, Source: p.Source,
		Ref: p.Ref, SHA: p.SHA, WebURL: p.WebURL, CreatedAt: p.CreatedAt, UpdatedAt: p.UpdatedAt,
	}
}

func (p *Pipeline) asSummary() *PipelineSummary {
	if p == nil {
		return nil
	}
	return &PipelineSummary{ID: p.ID, ProjectID: p.ProjectID, Status: p.Status, Source: p.Source, Ref: p.Ref, SHA: p.SHA, WebURL: p.WebURL}
}

func oldestJobsFirst(lists ...[]*Job) []*Job {
	jobs := slices.Concat(lists...)
	slices.SortStableFunc(jobs, func(a, b *Job) int { return cmp.Compare(a.ID, b.ID) })
	return jobs
}
