package gitlabci

// FreezePeriodsService serves a project's freeze periods.
type FreezePeriodsService struct{ client *Client }
