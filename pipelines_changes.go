package gitlabci

import (
	"context"
	"strconv"
	"time"

	"github.com/gitlabci/gitlabci/internal/feed"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// ChangesOptions says where [PipelinesService.Changes] begins.
type ChangesOptions struct {
	// Cursor is the [PipelineChanges.Next] of an earlier call. The project must be
	// spelt as it was then, and IncludeChildren must be the same.
	Cursor string
	// Since is where to begin when there is no Cursor, by GitLab's clock. The zero
	// time asks for the whole history. If that clock has not reached Since yet,
	// the next call goes on from about a minute before this one.
	Since time.Time
	// IncludeChildren adds child pipelines, at the cost of a second request. A
	// server older than GitLab 17.0 lists none.
	IncludeChildren bool
}

// PipelineChanges is the result of one call of [PipelinesService.Changes].
type PipelineChanges struct {
	// Pipelines has at most 1,000 pipelines, each of them once. They are not in
	// order of change.
	Pipelines []*PipelineSummary
	// Next is the [ChangesOptions.Cursor] for the next call. It is never empty, and
	// holds no credential. Save it once you have dealt with Pipelines.
	Next string
	// More is set when further changes may be waiting, so call again at once.
	More bool
}

// Changes returns the pipelines that were made or changed since the cursor, as
// they are now. It keeps no state, so any process may go on from Next.
//
// A series of calls misses no pipeline's latest state, provided that GitLab commits
// a change within a minute of the time that it gives it. States between two calls
// are not seen. Nor is a deletion, or a change that leaves UpdatedAt alone, such
// as a new name. An idle project costs one request. A job token may call it.
func (s *PipelinesService) Changes(ctx context.Context, project Project, opts *ChangesOptions) (*PipelineChanges, error) {
	o, all := orZero(opts), s.List(project, nil).request
	if all.err != nil {
		return nil, all.err
	}
	changes := feed.Feed[*PipelineSummary]{Key: paging.TextKey(all.path, strconv.FormatBool(o.IncludeChildren)), State: pipelineState}
	changes.Lists = append(changes.Lists, s.updatedSince(project, ""))
	if o.IncludeChildren {
		changes.Lists = append(changes.Lists, s.updatedSince(project, SourceParentPipeline))
	}
	pipelines, next, more, err := changes.Read(ctx, o.Cursor, o.Since)
	if err != nil {
		return nil, err
	}
	return &PipelineChanges{Pipelines: pipelines, Next: next, More: more}, nil
}

func (s *PipelinesService) updatedSince(project Project, source Source) func(time.Time) *paging.List[*PipelineSummary] {
	return func(since time.Time) *paging.List[*PipelineSummary] {
		opts := &ListPipelinesOptions{Source: source, UpdatedAfter: since, OrderBy: PipelineOrderID, Sort: SortDesc}
		// A server that is too old for a filter ignores it.
		return s.List(project, opts).admitting(func(p *PipelineSummary) bool {
			return (source == "" || p.Source == source) && between(p.UpdatedAt, since, time.Time{})
		}).list()
	}
}

// pipelineState includes the status, since two changes can fall within the one
// millisecond that GitLab shows. Saved cursors hold the mark, so it must never change.
func pipelineState(p *PipelineSummary) (updated time.Time, mark int64) {
	return p.UpdatedAt, paging.TextKey(strconv.FormatInt(p.ID, 10), strconv.FormatInt(p.UpdatedAt.UnixMicro(), 10), string(p.Status))
}
