package gitlabci

import (
	"context"
	"iter"
	"slices"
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

// AllJobs yields the jobs and trigger jobs of the pipeline, oldest first, and then
// those of each downstream pipeline in the same way. It has none for a pipeline that
// could not be read, so check each Err if you need to be sure of having seen all.
func (t *PipelineTree) AllJobs() iter.Seq[*Job] {
	return func(yield func(*Job) bool) { t.yieldJobs(yield) }
}

func (t *PipelineTree) yieldJobs(yield func(*Job) bool) (more bool) {
	for _, job := range oldestJobsFirst(t.Jobs, t.TriggerJobs) {
		if !yield(job) {
			return false
		}
	}
	return !slices.ContainsFunc(t.Downstream, func(down *PipelineTree) bool { return !down.yieldJobs(yield) })
}

// Tree reads a pipeline, its jobs, and the same for each child and multi-project
// pipeline below it, with no more requests in flight than [WithConcurrency]
// allows. Only a failure to read the top is an error. A job token may call it.
func (s *PipelinesService) Tree(ctx context.Context, project Project, pipelineID int64, opts *TreeOptions) (*PipelineTree, error) {
	wanted := everyPart
	wanted.retried = orZero(opts).IncludeRetried
	tree := s.client.newTreeReader()
	nodes, err := tree.walk(ctx, tree.node(project, pipelineID), walk{parts: always(wanted)})
	if err != nil {
		return nil, err
	}
	for _, n := range nodes[1:] {
		n.parent.Downstream = append(n.parent.Downstream, &n.PipelineTree)
	}
	return &nodes[0].PipelineTree, nil
}
