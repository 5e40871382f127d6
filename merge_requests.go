package gitlabci

import (
	"context"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// MergeRequestsService reads what a CI tool needs of merge requests. To find the
// pipeline that decides one, use [PipelinesService.FindForMergeRequest].
type MergeRequestsService struct{ client *Client }

// Get returns a merge request. A job token may call it.
//
// GitLab API: GET /projects/:id/merge_requests/:merge_request_iid
func (s *MergeRequestsService) Get(ctx context.Context, project Project, iid int64) (*MergeRequest, error) {
	return call[MergeRequest](ctx, s.client, getMergeRequest(project, iid))
}

func getMergeRequest(project Project, iid int64) request {
	return get("/projects/:id/merge_requests/:merge_request_iid", project, id(iid)).takesJobToken()
}

// ListMergeRequestsOptions filters [MergeRequestsService.List].
type ListMergeRequestsOptions struct {
	ListOptions
	MergeRequestFilter
	// Not leaves out the merge requests that match it.
	Not MergeRequestFilter `url:"not"`

	State        MergeRequestState `url:"state,omitempty"`
	SourceBranch string            `url:"source_branch,omitempty"`
	TargetBranch string            `url:"target_branch,omitempty"`

	CreatedAfter  time.Time `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore time.Time `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedAfter  time.Time `url:"updated_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedBefore time.Time `url:"updated_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`

	// OrderBy and Sort are by default created_at and descending.
	OrderBy MergeRequestOrder `url:"order_by,omitempty"`
	Sort    Sort              `url:"sort,omitempty"`
}

// List returns the merge requests into a project, by default in every state and
// newest first. A job token may call it.
//
// GitLab API: GET /projects/:id/merge_requests
func (s *MergeRequestsService) List(project Project, opts *ListMergeRequestsOptions) *Pager[*MergeRequest] {
	o := *orZero(opts)
	o.SourceBranch, o.TargetBranch = route.ShortRef(o.SourceBranch), route.ShortRef(o.TargetBranch)
	r := get("/projects/:id/merge_requests", project).withQuery(o).takesJobToken()
	return newPager[MergeRequest](s.client, r, o.ListOptions, paging.Traits{Volatile: len(r.query) > 0})
}

// ListCommitMergeRequestsOptions filters [MergeRequestsService.ListForCommit].
type ListCommitMergeRequestsOptions struct {
	ListOptions
	State MergeRequestState `url:"state,omitempty"`
}

// ListForCommit returns the merge requests into a project that have a commit in their
// latest diff, or that made it when they were merged. The commit need not be their
// last, so compare it with [MergeRequest.SHA]. A commit that GitLab does not have is
// [ErrNotFound]. A job token may call it.
//
// GitLab API: GET /projects/:id/repository/commits/:sha/merge_requests
func (s *MergeRequestsService) ListForCommit(project Project, sha string, opts *ListCommitMergeRequestsOptions) *Pager[*MergeRequest] {
	o := *orZero(opts)
	r := get("/projects/:id/repository/commits/:sha/merge_requests", project, segment(route.Trim(sha))).withQuery(o).takesJobToken()
	return newPager[MergeRequest](s.client, r, o.ListOptions, paging.Traits{Volatile: true}).admitting(func(m *MergeRequest) bool {
		return o.State == "" || m.State == o.State
	})
}

// MergeRequestState is the state of a merge request.
type MergeRequestState string

// The states of merge requests.
const (
	MergeRequestStateOpened MergeRequestState = "opened"
	MergeRequestStateClosed MergeRequestState = "closed"
	MergeRequestStateLocked MergeRequestState = "locked" // it is being merged
	MergeRequestStateMerged MergeRequestState = "merged"
)

// MergeRequest asks for one branch to be merged into another.
type MergeRequest struct {
	ID              int64                  `json:"id"`
	IID             int64                  `json:"iid"`
	ProjectID       int64                  `json:"project_id"`
	Title           string                 `json:"title"`
	TitleHTML       string                 `json:"title_html"`
	Description     string                 `json:"description"`
	DescriptionHTML string                 `json:"description_html"`
	State           MergeRequestState      `json:"state"`
	WebURL          string                 `json:"web_url"`
	References      MergeRequestReferences `json:"references"`
	Labels          []string               `json:"labels"`
	Milestone       *Milestone             `json:"milestone"`

	SourceProjectID int64  `json:"source_project_id"`
	SourceBranch    string `json:"source_branch"`
	TargetProjectID int64  `json:"target_project_id"`
	TargetBranch    string `json:"target_branch"`
	SHA             string `json:"sha"`
	MergeCommitSHA  string `json:"merge_commit_sha"`
	SquashCommitSHA string `json:"squash_commit_sha"`

	Author    *User  `json:"author"`
	Assignees []User `json:"assignees"`
	Reviewers []User `json:"reviewers"`
	MergeUser *User  `json:"merge_user"`
	ClosedBy  *User  `json:"closed_by"`

	CreatedAt  time.Time `json:"created_at"`
	UpdatedAt  time.Time `json:"updated_at"`
	PreparedAt time.Time `json:"prepared_at"`
	MergeAfter time.Time `json:"merge_after"`
	MergedAt   time.Time `json:"merged_at"`
	ClosedAt   time.Time `json:"closed_at"`

	Draft                       bool           `json:"draft"`
	DetailedMergeStatus         string         `json:"detailed_merge_status"`
	HasConflicts                bool           `json:"has_conflicts"`
	BlockingDiscussionsResolved bool           `json:"blocking_discussions_resolved"`
	DiscussionLocked            bool           `json:"discussion_locked"`
	MergeWhenPipelineSucceeds   bool           `json:"merge_when_pipeline_succeeds"`
	Squash                      bool           `json:"squash"`
	SquashOnMerge               bool           `json:"squash_on_merge"`
	ShouldRemoveSourceBranch    bool           `json:"should_remove_source_branch"`
	ForceRemoveSourceBranch     bool           `json:"force_remove_source_branch"`
	AllowCollaboration          bool           `json:"allow_collaboration"`
	Imported                    bool           `json:"imported"`
	ImportedFrom                string         `json:"imported_from"`
	UserNotesCount              int            `json:"user_notes_count"`
	Upvotes                     int            `json:"upvotes"`
	Downvotes                   int            `json:"downvotes"`
	TimeStats                   TimeStats      `json:"time_stats"`
	TaskCompletionStatus        TaskCompletion `json:"task_completion_status"`

	// The fields from here to User come only from [MergeRequestsService.Get].

	// HeadPipeline is never cleared, so after a push it is still the last push's for
	// a while, or for good. [PipelinesService.FindForMergeRequest] allows for that.
	HeadPipeline *Pipeline `json:"head_pipeline"`
	// Pipeline comes from GitLab's statistics, and may be older than HeadPipeline.
	Pipeline   *PipelineSummary `json:"pipeline"`
	DiffRefs   *DiffRefs        `json:"diff_refs"`
	MergeError string           `json:"merge_error"`
	// ChangesCount is a number of files, such as "12" or "1000+".
	ChangesCount                string            `json:"changes_count"`
	Subscribed                  bool              `json:"subscribed"`
	FirstContribution           bool              `json:"first_contribution"`
	LatestBuildStartedAt        time.Time         `json:"latest_build_started_at"`
	LatestBuildFinishedAt       time.Time         `json:"latest_build_finished_at"`
	FirstDeployedToProductionAt time.Time         `json:"first_deployed_to_production_at"`
	User                        *MergePermissions `json:"user"`

	// GitLab still sends these, but has newer fields for them.
	AllowMaintainerToPush bool   `json:"allow_maintainer_to_push"`
	ApprovalsBeforeMerge  int    `json:"approvals_before_merge"`
	Assignee              *User  `json:"assignee"`
	MergeStatus           string `json:"merge_status"`
	MergedBy              *User  `json:"merged_by"`
	Reference             string `json:"reference"`
	WorkInProgress        bool   `json:"work_in_progress"`
}

func (m *MergeRequest) listKey() int64 { return m.ID }

// DiffRefs are the commits that a merge request's diff is made from.
type DiffRefs struct {
	BaseSHA  string `json:"base_sha"`
	HeadSHA  string `json:"head_sha"`
	StartSHA string `json:"start_sha"`
}

// MergePermissions is what the caller may do with a merge request.
type MergePermissions struct {
	CanMerge bool `json:"can_merge"`
}

// MergeRequestReferences are the ways to mention a merge request, from "!7" to "group/app!7".
type MergeRequestReferences struct {
	Short    string `json:"short"`
	Relative string `json:"relative"`
	Full     string `json:"full"`
}

// Milestone is a goal that merge requests count towards. It belongs to a project or a group.
type Milestone struct {
	ID          int64     `json:"id"`
	IID         int64     `json:"iid"`
	ProjectID   int64     `json:"project_id"`
	GroupID     int64     `json:"group_id"`
	Title       string    `json:"title"`
	Description string    `json:"description"`
	State       string    `json:"state"`
	Expired     bool      `json:"expired"`
	WebURL      string    `json:"web_url"`
	CreatedAt   time.Time `json:"created_at"`
	UpdatedAt   time.Time `json:"updated_at"`
	// StartDate and DueDate are dates such as "2026-03-01".
	StartDate string `json:"start_date"`
	DueDate   string `json:"due_date"`
}

// TimeStats is the time that people have estimated for a merge request, and spent on it.
type TimeStats struct {
	TimeEstimate        Seconds `json:"time_estimate"`
	TotalTimeSpent      Seconds `json:"total_time_spent"`
	HumanTimeEstimate   string  `json:"human_time_estimate"`
	HumanTotalTimeSpent string  `json:"human_total_time_spent"`
}

// TaskCompletion counts the check boxes in a description.
type TaskCompletion struct {
	Count          int `json:"count"`
	CompletedCount int `json:"completed_count"`
}

// MergeRequestFilter holds the filters on merge requests that can also be negated.
// Name a person by id or by username, but not by both.
type MergeRequestFilter struct {
	AuthorID       int64  `url:"author_id,omitempty"`
	AuthorUsername string `url:"author_username,omitempty"`
	// AssigneeID and ReviewerID are an id in digits, "None" or "Any".
	AssigneeID       string   `url:"assignee_id,omitempty"`
	AssigneeUsername []string `url:"assignee_username,brackets,omitempty"`
	ReviewerID       string   `url:"reviewer_id,omitempty"`
	ReviewerUsername string   `url:"reviewer_username,omitempty"`
	Labels           []string `url:"labels,comma,omitempty"`
	Milestone        string   `url:"milestone,omitempty"`
	MyReactionEmoji  string   `url:"my_reaction_emoji,omitempty"`
}

// MergeRequestScope picks merge requests by the caller's part in them.
type MergeRequestScope string

// The scopes of a list of merge requests.
const (
	MergeRequestScopeAll          MergeRequestScope = "all"
	MergeRequestScopeCreatedByMe  MergeRequestScope = "created_by_me"
	MergeRequestScopeAssignedToMe MergeRequestScope = "assigned_to_me"
	MergeRequestScopeReviewsForMe MergeRequestScope = "reviews_for_me"
)

// MergeRequestOrder is what a list of merge requests is sorted by.
type MergeRequestOrder string

// The orders of a list of merge requests.
const (
	MergeRequestOrderCreatedAt     MergeRequestOrder = "created_at"
	MergeRequestOrderUpdatedAt     MergeRequestOrder = "updated_at"
	MergeRequestOrderMergedAt      MergeRequestOrder = "merged_at"
	MergeRequestOrderTitle         MergeRequestOrder = "title"
	MergeRequestOrderPriority      MergeRequestOrder = "priority"
	MergeRequestOrderLabelPriority MergeRequestOrder = "label_priority"
	MergeRequestOrderMilestoneDue  MergeRequestOrder = "milestone_due"
	MergeRequestOrderPopularity    MergeRequestOrder = "popularity"
)

// MergeRequestSummary names the merge request of a pipeline.
type MergeRequestSummary struct {
	IID    int64  `json:"iid"`
	Title  string `json:"title"`
	WebURL string `json:"web_url"`
}
