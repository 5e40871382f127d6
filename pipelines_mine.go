package gitlabci

import "time"

// UserPipeline is a pipeline in the list of the caller's own.
type UserPipeline struct {
	PipelineSummary
	Project        *ProjectIdentity `json:"project"`
	Duration       Seconds          `json:"duration"`
	QueuedDuration Seconds          `json:"queued_duration"`
	StartedAt      time.Time        `json:"started_at"`
	FinishedAt     time.Time        `json:"finished_at"`
	DetailedStatus *DetailedStatus  `json:"detailed_status"`
	// MergeRequest is nil unless the pipeline is a merge request's.
	MergeRequest *MergeRequestSummary `json:"merge_request"`
}

// MergeRequestSummary names the merge request of a pipeline.
type MergeRequestSummary struct {
	IID    int64  `json:"iid"`
	Title  string `json:"title"`
	WebURL string `json:"web_url"`
}

// ListMyPipelinesOptions filters [PipelinesService.ListMine]. Page cannot be used.
type ListMyPipelinesOptions struct {
	ListOptions
	Source        Source    `url:"source,omitempty"`
	CreatedAfter  time.Time `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore time.Time `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
}

// ListMine returns the recent pipelines that the caller started in any project,
// newest first. A server older than about GitLab 19.3 lacks the route, which
// shows as [errors.ErrUnsupported].
//
// GitLab API: GET /pipelines
func (s *PipelinesService) ListMine(opts *ListMyPipelinesOptions) *Pager[*UserPipeline] {
	o := *orZero(opts)
	r := get("/pipelines").withQuery(o)
	if o.Page != 0 {
		r = r.check(invalid("this list has no numbered pages; use Cursor in place of Page"))
	}
	return newPager[UserPipeline](s.client, r, o.ListOptions, listing{}).admitting(func(p *UserPipeline) bool {
		return between(p.CreatedAt, o.CreatedAfter, o.CreatedBefore)
	})
}
