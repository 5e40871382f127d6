package gitlabci

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// CommitStatusesService reads and reports the results that other systems add to
// a commit's pipeline.
type CommitStatusesService struct{ client *Client }

// CommitStatus is a job, a trigger job, or a result that another system reported.
// No field says which of the three it is.
type CommitStatus struct {
	ID int64 `json:"id"`
	// PipelineID is 0 on old servers.
	PipelineID   int64     `json:"pipeline_id"`
	Name         string    `json:"name"`
	Status       Status    `json:"status"`
	SHA          string    `json:"sha"`
	Ref          string    `json:"ref"`
	Description  string    `json:"description"`
	TargetURL    string    `json:"target_url"`
	AllowFailure bool      `json:"allow_failure"`
	Coverage     *Percent  `json:"coverage"`
	CreatedAt    time.Time `json:"created_at"`
	StartedAt    time.Time `json:"started_at"`
	FinishedAt   time.Time `json:"finished_at"`
	Author       *User     `json:"author"`
}

func (c *CommitStatus) listKey() int64 { return c.ID }

// CommitStatusOrder is what a list of commit statuses is sorted by.
type CommitStatusOrder string

// The orders of a list of commit statuses.
const (
	CommitStatusOrderID         CommitStatusOrder = "id"
	CommitStatusOrderPipelineID CommitStatusOrder = "pipeline_id"
)

// ListCommitStatusesOptions filters [CommitStatusesService.List].
type ListCommitStatusesOptions struct {
	ListOptions
	// PipelineID keeps the statuses of one pipeline. GitLab ignores it before 17.9,
	// so the client also drops each status that names another pipeline. It wins over
	// a Ref that is not the pipeline's.
	PipelineID int64  `url:"pipeline_id,omitempty"`
	Ref        string `url:"ref,omitempty"`
	Name       string `url:"name,omitempty"`
	// Stage is "external" for the results of other systems.
	Stage string `url:"stage,omitempty"`
	// All adds the statuses that a later one has replaced.
	All bool `url:"all,omitempty"`
	// OrderBy and Sort need GitLab 17.9.
	OrderBy CommitStatusOrder `url:"order_by,omitempty"`
	Sort    Sort              `url:"sort,omitempty"`
}

// List returns the statuses in all of a commit's pipelines except child pipelines,
// by default oldest first. The SHA must be the full one: GitLab answers a short
// SHA or the name of a branch with an empty list.
//
// GitLab API: GET /projects/:id/repository/commits/:sha/statuses
func (s *CommitStatusesService) List(project Project, sha string, opts *ListCommitStatusesOptions) *Pager[*CommitStatus] {
	o := *orZero(opts)
	o.Ref = route.ShortRef(o.Ref)
	r := get("/projects/:id/repository/commits/:sha/statuses", project, dottedSegment(sha)).withQuery(o)
	traits := paging.Traits{Volatile: !o.All}
	if o.OrderBy == "" || o.OrderBy == CommitStatusOrderID {
		traits.Order = o.Sort.byID(paging.OldestFirst)
	}
	pager := newPager[CommitStatus](s.client, r, o.ListOptions, traits)
	if o.PipelineID != 0 && o.Ref != "" {
		pager.extend = orElseAnyRef
	}
	return pager.admitting(func(c *CommitStatus) bool { return o.PipelineID == 0 || c.isOf(o.PipelineID) })
}

// isOf is true if the server is too old to say.
func (c *CommitStatus) isOf(pipelineID int64) bool {
	return c.PipelineID == 0 || c.PipelineID == pipelineID
}

// orElseAnyRef asks again without the ref for a page that comes back empty.
func orElseAnyRef(fetch paging.Fetch[*CommitStatus]) paging.Fetch[*CommitStatus] {
	return func(ctx context.Context, query url.Values, inspect func(http.Header, []byte) error) ([]*CommitStatus, error) {
		if statuses, err := fetch(ctx, query, inspect); err != nil || len(statuses) > 0 {
			return statuses, err
		}
		return fetch(ctx, overlay(query, url.Values{"ref": nil}), inspect)
	}
}

// CreateCommitStatusOptions is a result to report.
type CreateCommitStatusOptions struct {
	// Status is required. It is pending, running, success, failed, canceled or skipped.
	Status Status `json:"state"`
	// Name tells one system's results from another's, and is by default "default".
	// It cannot be the name of a job in the pipeline.
	Name string `json:"name,omitzero"`
	// PipelineID and Ref choose among the commit's pipelines. A child pipeline
	// cannot be chosen. PipelineID wins over a Ref that is not the pipeline's, such as
	// the source branch that the event of a merge request's pipeline gives.
	PipelineID  int64    `json:"pipeline_id,omitzero"`
	Ref         string   `json:"ref,omitzero"`
	Description string   `json:"description,omitzero"`
	TargetURL   string   `json:"target_url,omitzero"`
	Coverage    *Percent `json:"coverage,omitzero"`
}

// Create reports another system's result for a commit. GitLab adds it to the
// commit's newest pipeline, or makes a pipeline if there is none. This can turn a
// finished pipeline back to running, or fail it.
//
// If the caller has a pending or running status of the same name and ref in that
// pipeline, GitLab updates it. It looks in no older pipeline, where such a status would
// stay open for good, so pass the PipelineID of the first report with each later one.
//
// Reporting pending or running twice in a row matches both [ErrConflict] and
// [ErrInvalid], and the new description is lost. When GitLab is busy with another report
// for the commit, the request is sent again.
//
// GitLab API: POST /projects/:id/statuses/:sha
func (s *CommitStatusesService) Create(ctx context.Context, project Project, sha string, opts *CreateCommitStatusOptions) (*CommitStatus, error) {
	o := *orZero(opts)
	o.Ref = route.ShortRef(o.Ref)
	r := post("/projects/:id/statuses/:sha", project, dottedSegment(sha)).require("Status", o.Status != "")
	status, err := call[CommitStatus](ctx, s.client, r.withJSON(o))
	if refusalSays(err, noPipelineForStatus) && o.Ref != "" && !errors.Is(err, ErrOutcomeUnknown) {
		o.Ref = ""
		return call[CommitStatus](ctx, s.client, r.withJSON(o))
	}
	return status, err
}

// noPipelineForStatus is the refusal of a PipelineID that does not fit the SHA and the Ref.
const noPipelineForStatus = "Pipeline for pipeline_id, sha and ref Not Found"
