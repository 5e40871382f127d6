package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

// TreeOptions varies [PipelinesService.Tree].
type TreeOptions struct {
	// IncludeRetried adds the attempts of jobs that a retry has replaced.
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

// Tree reads a pipeline, its jobs, and the same for each child and multi-project
// pipeline below it, with no more requests in flight than [WithConcurrency]
// allows. Only a failure to read the top is an error. A job token may call it.
func (s *PipelinesService) Tree(ctx context.Context, project Project, pipelineID int64, opts *TreeOptions) (*PipelineTree, error) {
	t := s.client.newTreeReader()
	t.includeRetried = orZero(opts).IncludeRetried
	root := &treeNode{project: project, id: pipelineID}
	if err := t.descend(ctx, root, nil); err != nil {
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

// treeReader reads as much of each pipeline in a tree as its user needs.
type treeReader struct {
	client         *Client
	includeRetried bool
	scope          []Status        // of the jobs wanted; nil for all
	jobsOnly       bool            // do not get the pipelines themselves
	follows        func(*Job) bool // which trigger jobs to follow; nil for all
	nodes          map[int64]*treeNode
}

func (c *Client) newTreeReader() *treeReader {
	return &treeReader{client: c.bounded(), nodes: map[int64]*treeNode{}}
}

// descend reads the tree level by level, until enough, which may be nil, says so.
func (t *treeReader) descend(ctx context.Context, root *treeNode, enough func(level []*treeNode) bool) error {
	for level := []*treeNode{root}; len(level) > 0; level = t.expand(level) {
		if err := t.readAll(ctx, level); err != nil {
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
func (t *treeReader) readAll(ctx context.Context, nodes []*treeNode) error {
	var reading sync.WaitGroup
	for _, n := range nodes {
		t.nodes[n.id] = n
		reading.Go(func() { n.Err = t.read(ctx, n) })
	}
	reading.Wait()
	for _, n := range nodes {
		if ctx.Err() != nil && errors.Is(n.Err, ctx.Err()) {
			return n.Err
		}
	}
	return nil
}

// read gets the pipeline first, so that if it is finished its jobs are too.
func (t *treeReader) read(ctx context.Context, n *treeNode) (err error) {
	pipeline := n.Pipeline
	if !t.jobsOnly {
		if pipeline, err = t.client.Pipelines.Get(ctx, n.project, n.id); err != nil {
			return err
		}
	}
	var (
		jobs, triggers []*Job
		jobsErr        error
		listing        sync.WaitGroup
	)
	listing.Go(func() {
		opts := &ListPipelineJobsOptions{Scope: t.scope, IncludeRetried: t.includeRetried}
		jobs, jobsErr = t.client.Jobs.ListForPipeline(n.project, n.id, opts).Collect(ctx)
	})
	triggers, err = t.client.Jobs.ListTriggerJobs(n.project, n.id, &ListTriggerJobsOptions{Scope: t.scope}).Collect(ctx)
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
			child := &treeNode{project: t.client.projectOf(down, parent.project), id: down.ID}
			child.Pipeline = down.asPipeline()
			t.nodes[child.id], children = child, append(children, child)
			parent.Downstream = append(parent.Downstream, &child.PipelineTree)
		}
	}
	return children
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
	t := s.client.newTreeReader()
	t.jobsOnly = true
	err := t.descend(ctx, &treeNode{project: project, id: pipelineID}, func(level []*treeNode) bool {
		for _, n := range level {
			if n.Err != nil && (unread == nil || isTransient(n.Err)) {
				unread = n.Err
			}
			for _, job := range slices.Concat(n.Jobs, n.TriggerJobs) {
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
