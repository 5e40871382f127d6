package gitlabci

import (
	"context"
	"strconv"
	"time"

	"github.com/gitlabci/gitlabci/internal/feed"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// ChangesOptions says where [PipelinesService.Changes] or
// [PipelinesService.GroupChanges] begins.
type ChangesOptions struct {
	// Cursor is the [PipelineChanges.Next] of an earlier call. The project or group
	// must be spelt as it was then, and IncludeChildren must be the same.
	Cursor string
	// Since is the time of the earliest change to return when there is no Cursor.
	// The zero time asks for the whole history. If GitLab's clock has not reached
	// Since yet, your clock is taken to be ahead, and the next call goes on from
	// about a minute before this one.
	Since time.Time
	// IncludeChildren adds child pipelines, which are a second list in each project.
	// A server older than GitLab 17.0 does not list them.
	IncludeChildren bool
}

// PipelineChanges is the result of one call of [PipelinesService.Changes] or
// [PipelinesService.GroupChanges].
type PipelineChanges struct {
	// Pipelines has at most 1,000 pipelines, and none of them twice. They are not
	// in the order in which they changed.
	Pipelines []*PipelineSummary
	// Next is the [ChangesOptions.Cursor] for the next call. It is never empty, and
	// holds no credential. Save it once you have dealt with Pipelines.
	Next string
	// More is set when further changes may be waiting. Call again at once, with Next.
	More bool
}

// Changes returns the pipelines that were made or changed since the cursor, as
// they are now. The client keeps no state, so any process may go on from
// [PipelineChanges.Next]. A project in which nothing has changed for a few minutes
// costs one request. A job token may call it.
//
// A series of calls misses no pipeline's latest state, provided that each change
// becomes visible within a minute of its UpdatedAt. Times are taken from GitLab's
// replies, so your own clock need not be right. A proxy's Date header that is ahead of
// GitLab's clock is allowed for once it shows, which takes two calls in a row that
// find changes. Until then, a change can be missed when one with a later UpdatedAt was
// read before it. If the header is more than ten minutes ahead, any change can be missed.
//
// A database replica that lags can show a state that is older than one you already
// have. The latest state then comes again. To store only progress, never replace a
// pipeline by one with an earlier UpdatedAt.
//
// Changes does not report a state that came and went between two calls, a deleted
// pipeline, or a change that leaves UpdatedAt alone, such as a new name. It says
// nothing of jobs: one that starts, ends or is retried changes its pipeline only if
// the pipeline's status changes too.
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
