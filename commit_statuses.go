package gitlabci

// CommitStatusesService serves a project's commit statuses.
type CommitStatusesService struct{ client *Client }
