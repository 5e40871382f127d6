package gitlabci

import (
	"cmp"
	"math"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
)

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

// User is a GitLab account. Only a job's user, and [Client.CurrentUser], have the fields
// from CreatedAt on.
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

// PipelineVariable belongs to a pipeline or a schedule.
type PipelineVariable struct {
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type"`
	// Raw is set when $NAME in the value is not expanded.
	Raw bool `json:"raw"`
}
