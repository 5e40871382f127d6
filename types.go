package gitlabci

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// projectOrGroup owns the routes that projects and groups both have.
type projectOrGroup interface {
	pathArg
	routePrefix() string
}

func (Project) routePrefix() string { return "/projects/:id" }
func (Group) routePrefix() string   { return "/groups/:id" }

// below makes a request for a route whose template follows the owner's own path.
func below(method func(string, ...pathArg) request, owner projectOrGroup, template string, args ...pathArg) request {
	if owner == nil {
		return request{err: errs.Invalid("owner is nil")}
	}
	return method(owner.routePrefix()+template, append([]pathArg{owner}, args...)...)
}

// dottedSegment is a segment for the routes on which GitLab takes a bare dot for
// the start of a format, as in ".json".
type dottedSegment string

func (s dottedSegment) escaped(name string) (string, error) {
	text, err := segment(s).escaped(name)
	return strings.ReplaceAll(text, ".", "%2E"), err
}

// Status is the state of a pipeline or a job. Like every enumeration here it is
// open: a value that GitLab adds later is kept as it came.
type Status string

// The statuses of pipelines and jobs.
const (
	StatusCreated            Status = "created"
	StatusWaitingForResource Status = "waiting_for_resource"
	StatusPreparing          Status = "preparing"
	StatusWaitingForCallback Status = "waiting_for_callback"
	StatusPending            Status = "pending"
	StatusRunning            Status = "running"
	StatusSuccess            Status = "success"
	StatusFailed             Status = "failed"
	StatusCanceling          Status = "canceling"
	StatusCanceled           Status = "canceled"
	StatusSkipped            Status = "skipped"
	StatusManual             Status = "manual"    // waits for a person
	StatusScheduled          Status = "scheduled" // a delayed job; nothing to do with schedules
)

// Finished reports whether s is success, failed, canceled or skipped. A retry
// can still reopen a finished pipeline.
func (s Status) Finished() bool {
	return s == StatusSuccess || s == StatusFailed || s == StatusCanceled || s == StatusSkipped
}

// Source is what started a pipeline.
type Source string

// The sources of pipelines.
const (
	SourceUnknown                            Source = "unknown"
	SourcePush                               Source = "push"
	SourceWeb                                Source = "web"
	SourceTrigger                            Source = "trigger"
	SourceSchedule                           Source = "schedule"
	SourceAPI                                Source = "api"
	SourceExternal                           Source = "external"
	SourcePipeline                           Source = "pipeline" // another project's pipeline
	SourceChat                               Source = "chat"
	SourceWebIDE                             Source = "webide"
	SourceMergeRequestEvent                  Source = "merge_request_event"
	SourceExternalPullRequestEvent           Source = "external_pull_request_event"
	SourceParentPipeline                     Source = "parent_pipeline"
	SourceOnDemandDASTScan                   Source = "ondemand_dast_scan"
	SourceOnDemandDASTValidation             Source = "ondemand_dast_validation"
	SourceSecurityOrchestrationPolicy        Source = "security_orchestration_policy"
	SourceContainerRegistryPush              Source = "container_registry_push"
	SourceDuoWorkflow                        Source = "duo_workflow"
	SourcePipelineExecutionPolicySchedule    Source = "pipeline_execution_policy_schedule"
	SourceDependencyManagementSecurityUpdate Source = "dependency_management_security_update"
)

// VariableType says how a job receives a variable.
type VariableType string

// The types of variables.
const (
	VariableTypeEnv  VariableType = "env_var"
	VariableTypeFile VariableType = "file" // the job gets the path of a file that holds the value
)

func (t VariableType) orEnv() VariableType { return cmp.Or(t, VariableTypeEnv) }

// Sort is the direction of a list.
type Sort string

// The directions.
const (
	SortAsc  Sort = "asc"
	SortDesc Sort = "desc"
)

// byID is the order of a list that s sorts by id.
func (s Sort) byID(byDefault paging.Order) paging.Order {
	switch s {
	case SortAsc:
		return paging.OldestFirst
	case SortDesc:
		return paging.NewestFirst
	}
	return byDefault
}

// Seconds is a length of time, whole or fractional on the wire.
type Seconds float64

// Duration converts s, to the nearest nanosecond that a Duration can hold.
func (s Seconds) Duration() time.Duration {
	switch ns := math.Round(float64(s) * float64(time.Second)); {
	case ns >= math.MaxInt64:
		return math.MaxInt64
	case ns <= math.MinInt64:
		return math.MinInt64
	default:
		return time.Duration(ns)
	}
}

// Percent runs from 0 to 100. GitLab sends a string on pipelines and a number on jobs.
type Percent float64

// AccessLevel is a role in a project or a group.
type AccessLevel int

// The roles.
const (
	AccessLevelGuest      AccessLevel = 10
	AccessLevelPlanner    AccessLevel = 15
	AccessLevelReporter   AccessLevel = 20
	AccessLevelDeveloper  AccessLevel = 30
	AccessLevelMaintainer AccessLevel = 40
	AccessLevelOwner      AccessLevel = 50
	AccessLevelAdmin      AccessLevel = 60 // an administrator of the server
)

// User is a GitLab account. Only a job's user has the fields from CreatedAt on.
type User struct {
	ID          int64  `json:"id"`
	Username    string `json:"username"`
	Name        string `json:"name"`
	State       string `json:"state"`
	PublicEmail string `json:"public_email"`
	AvatarURL   string `json:"avatar_url"`
	WebURL      string `json:"web_url"`
	Locked      bool   `json:"locked"`

	CreatedAt        time.Time         `json:"created_at"`
	Bot              bool              `json:"bot"`
	IsFollowed       bool              `json:"is_followed"`
	Followers        int               `json:"followers"`
	Following        int               `json:"following"`
	Email            string            `json:"email"`
	AvatarPath       string            `json:"avatar_path"`
	Bio              string            `json:"bio"`
	Location         string            `json:"location"`
	Skype            string            `json:"skype"`
	LinkedIn         string            `json:"linkedin"`
	Twitter          string            `json:"twitter"`
	Discord          string            `json:"discord"`
	GitHub           string            `json:"github"`
	WebsiteURL       string            `json:"website_url"`
	Organization     string            `json:"organization"`
	JobTitle         string            `json:"job_title"`
	Pronouns         string            `json:"pronouns"`
	WorkInformation  string            `json:"work_information"`
	LocalTime        string            `json:"local_time"`
	CustomAttributes []CustomAttribute `json:"custom_attributes"`
}

// CustomAttribute is a note that an administrator keeps on a user or a project.
type CustomAttribute struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// ProjectIdentity names a project inside another object.
type ProjectIdentity struct {
	ID                int64     `json:"id"`
	Name              string    `json:"name"`
	NameWithNamespace string    `json:"name_with_namespace"`
	Path              string    `json:"path"`
	PathWithNamespace string    `json:"path_with_namespace"`
	Description       string    `json:"description"`
	CreatedAt         time.Time `json:"created_at"`
}

// ProjectSummary is a project in a list.
type ProjectSummary struct {
	ProjectIdentity
	DefaultBranch  string     `json:"default_branch"`
	Visibility     string     `json:"visibility"`
	WebURL         string     `json:"web_url"`
	ReadmeURL      string     `json:"readme_url"`
	AvatarURL      string     `json:"avatar_url"`
	SSHURLToRepo   string     `json:"ssh_url_to_repo"`
	HTTPURLToRepo  string     `json:"http_url_to_repo"`
	TagList        []string   `json:"tag_list"`
	Topics         []string   `json:"topics"`
	ForksCount     int        `json:"forks_count"`
	StarCount      int        `json:"star_count"`
	LastActivityAt time.Time  `json:"last_activity_at"`
	Namespace      *Namespace `json:"namespace"`

	// These come only when asked for, or only to administrators.
	License           *License          `json:"license"`
	LicenseURL        string            `json:"license_url"`
	CustomAttributes  []CustomAttribute `json:"custom_attributes"`
	RepositoryStorage string            `json:"repository_storage"`
}

func (p *ProjectSummary) listKey() int64 { return p.ID }

// License is the license that GitLab found in a project's repository.
type License struct {
	Key       string `json:"key"`
	Name      string `json:"name"`
	Nickname  string `json:"nickname"`
	HTMLURL   string `json:"html_url"`
	SourceURL string `json:"source_url"`
}

// Namespace is the group or user that a project lives under.
type Namespace struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	Path      string `json:"path"`
	Kind      string `json:"kind"`
	FullPath  string `json:"full_path"`
	ParentID  int64  `json:"parent_id"`
	AvatarURL string `json:"avatar_url"`
	WebURL    string `json:"web_url"`
}

// GroupSummary is a group in a list.
type GroupSummary struct {
	ID     int64  `json:"id"`
	Name   string `json:"name"`
	WebURL string `json:"web_url"`
}

func (g *GroupSummary) listKey() int64 { return g.ID }

// PipelineVariable belongs to a pipeline or a schedule.
type PipelineVariable struct {
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type"`
	// Raw is set when $NAME in the value is not expanded.
	Raw bool `json:"raw"`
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

// MergeRequest is a merge request that a deployment shipped.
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
