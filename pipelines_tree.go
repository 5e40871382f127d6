package gitlabci

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

// TreeOptions varies [PipelinesService.Tree].
type TreeOptions struct {
	// IncludeRetried adds the attempts that a retry has replaced, and the
	// pipelines that such attempts of trigger jobs started.
	IncludeRetried bool
}

// PipelineTree is a pipeline and all that it has triggered.
type PipelineTree struct {
	Pipeline *Pipeline
	// Jobs and TriggerJobs come newest first, as GitLab lists them.
	Jobs        []*Job
	TriggerJobs []*Job
	// Downstream has child and multi-project pipelines, in the order in which
	// their trigger jobs were made. One that two jobs lead to is there once.
	Downstream []*PipelineTree
	// Err says why a downstream pipeline could not be read. Pipeline then has
	// what its trigger job told of it.
	Err error `json:"-"`
}

// MarshalJSON also saves the text of Err.
func (t PipelineTree) MarshalJSON() ([]byte, error) {
	type fields PipelineTree
	return marshalWithErr(fields(t), t.Err)
}

// UnmarshalJSON restores Err as an error with the same text.
func (t *PipelineTree) UnmarshalJSON(data []byte) error {
	type fields PipelineTree
	return unmarshalWithErr(data, (*fields)(t), &t.Err)
}

// Tree reads a pipeline, its jobs, and the same for each child and multi-project
// pipeline below it, with no more requests in flight than [WithConcurrency]
// allows. Only a failure to read the top is an error. A job token may call it.
func (s *PipelinesService) Tree(ctx context.Context, project Project, pipelineID int64, opts *TreeOptions) (*PipelineTree, error) {
	wanted := everyPart
	wanted.retried = orZero(opts).IncludeRetried
	root := &treeNode{project: project, id: pipelineID}
	if err := s.client.newTreeReader().descend(ctx, root, wanted, nil); err != nil {
		return nil, err
	}
	return &root.PipelineTree, nil
}

// treeNode is a pipeline in a tree, and the way to ask for it.
type treeNode struct {
	PipelineTree
	project Project
	id      int64
}

func (n *treeNode) allJobs() []*Job { return oldestJobsFirst(n.Jobs, n.TriggerJobs) }

// parts says what to read of a pipeline.
type parts struct {
	pipeline, jobs, triggers bool
	retried                  bool     // with the attempts that were replaced
	scope                    []Status // only jobs with these statuses; nil for all
}

var everyPart = parts{pipeline: true, jobs: true, triggers: true}

// treeReader reads the pipelines of a tree, within one bound on concurrency.
type treeReader struct {
	client  *Client
	follows func(*Job) bool // which trigger jobs to follow; nil for all
	nodes   map[int64]*treeNode
}

func (c *Client) newTreeReader() *treeReader {
	if c.slots == nil {
		c = c.bounded()
	}
	return &treeReader{client: c, nodes: map[int64]*treeNode{}}
}

// descend reads the tree level by level, until enough, which may be nil, says so.
func (t *treeReader) descend(ctx context.Context, root *treeNode, wanted parts, enough func(level []*treeNode) bool) error {
	for level := []*treeNode{root}; len(level) > 0; level = t.expand(level) {
		if err := t.readAll(ctx, level, wanted); err != nil {
			return err
		}
		if root.Err != nil {
			return root.Err
		}
		if enough != nil && enough(level) {
			break
		}
	}
	return nil
}

// readAll leaves each node's error in the node. Its own is the context's.
func (t *treeReader) readAll(ctx context.Context, nodes []*treeNode, wanted parts) error {
	var reading sync.WaitGroup
	for _, n := range nodes {
		t.nodes[n.id] = n
		reading.Go(func() { n.Err = t.read(ctx, n, wanted) })
	}
	reading.Wait()
	for _, n := range nodes {
		if ctx.Err() != nil && errors.Is(n.Err, ctx.Err()) {
			return n.Err
		}
	}
	return nil
}

// read gets the pipeline first, so that its jobs are no older than its status.
// It changes n only if all of its requests succeed.
func (t *treeReader) read(ctx context.Context, n *treeNode, wanted parts) (err error) {
	pipeline, jobs, triggers := n.Pipeline, n.Jobs, n.TriggerJobs
	if wanted.pipeline {
		if pipeline, err = t.client.Pipelines.Get(ctx, n.project, n.id); err != nil {
			return err
		}
	}
	var (
		jobsErr error
		listing sync.WaitGroup
	)
	if wanted.jobs {
		opts := &ListPipelineJobsOptions{Scope: wanted.scope, IncludeRetried: wanted.retried}
		listing.Go(func() { jobs, jobsErr = t.client.Jobs.ListForPipeline(n.project, n.id, opts).Collect(ctx) })
	}
	if wanted.triggers {
		opts := &ListTriggerJobsOptions{Scope: wanted.scope, IncludeRetried: wanted.retried}
		triggers, err = t.client.Jobs.ListTriggerJobs(n.project, n.id, opts).Collect(ctx)
	}
	listing.Wait()
	if err = cmp.Or(jobsErr, err); err == nil {
		n.Pipeline, n.Jobs, n.TriggerJobs = pipeline, jobs, triggers
	}
	return err
}

// expand returns, unread, the pipelines that these have triggered and that the
// tree does not have yet.
func (t *treeReader) expand(parents []*treeNode) []*treeNode {
	var children []*treeNode
	for _, parent := range parents {
		for _, trigger := range oldestJobsFirst(parent.TriggerJobs) {
			down := trigger.DownstreamPipeline
			if down == nil || t.nodes[down.ID] != nil || t.follows != nil && !t.follows(trigger) {
				continue
			}
			child := t.nodeOf(down, parent)
			t.nodes[child.id], children = child, append(children, child)
			parent.Downstream = append(parent.Downstream, &child.PipelineTree)
		}
	}
	return children
}

// nodeOf returns a downstream pipeline, with what its trigger job tells of it.
func (t *treeReader) nodeOf(down *PipelineSummary, parent *treeNode) *treeNode {
	return &treeNode{PipelineTree: PipelineTree{Pipeline: down.asPipeline()}, project: t.client.projectOf(down, parent.project), id: down.ID}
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

func oldestJobsFirst(lists ...[]*Job) []*Job {
	jobs := slices.Concat(lists...)
	slices.SortStableFunc(jobs, func(a, b *Job) int { return cmp.Compare(a.ID, b.ID) })
	return jobs
}

// Find returns the newest attempt of the job or trigger job with that name, or
// [ErrNotFound]. It looks in the pipeline and then, level by level, in those
// that it triggered; [Job.Pipeline] tells where the job is. A job token may call it.
func (s *JobsService) Find(ctx context.Context, project Project, pipelineID int64, name string) (*Job, error) {
	if name == "" {
		return nil, errs.Invalid("name is empty")
	}
	var found *Job
	var unread error
	err := s.client.newTreeReader().descend(ctx, &treeNode{project: project, id: pipelineID}, parts{jobs: true, triggers: true}, func(level []*treeNode) bool {
		for _, n := range level {
			if n.Err != nil && (unread == nil || isTransient(n.Err)) {
				unread = n.Err
			}
			for _, job := range n.allJobs() {
				if job.Name == name && (found == nil || job.ID > found.ID) {
					found = job
				}
			}
		}
		return found != nil
	})
	switch {
	case err != nil:
		return nil, err
	case found != nil:
		return found, nil
	case isTransient(unread):
		return nil, unread // the job may well be there
	case unread != nil:
		return nil, errs.New(ErrNotFound, "no job named %q in pipeline %d, as far as it can be read: %s", name, pipelineID, unread.Error())
	}
	return nil, errs.New(ErrNotFound, "no job named %q in pipeline %d", name, pipelineID)
}

// savedErr is how the Err of a tree, an event or a failure stands in JSON.
type savedErr struct {
	Err string `json:",omitempty"`
}

// marshalWithErr writes a struct, and the text of err as one more member.
func marshalWithErr[T any](fields T, err error) ([]byte, error) {
	object, marshalErr := json.Marshal(fields)
	if err == nil || marshalErr != nil {
		return object, marshalErr
	}
	member, marshalErr := json.Marshal(savedErr{err.Error()})
	return slices.Concat(object[:len(object)-1], []byte(","), member[1:]), marshalErr
}

func unmarshalWithErr[T any](data []byte, fields *T, err *error) error {
	var saved savedErr
	if err := cmp.Or(json.Unmarshal(data, fields), json.Unmarshal(data, &saved)); err != nil {
		return err
	}
	if saved.Err != "" {
		*err = errors.New(saved.Err)
	}
	return nil
}
