#include "dataplane/http/date.h"

#include "dataplane/http/syntax.h"

#define DAY_SECONDS 86400
#define LAST_SECOND 253402300799 /* of the year 9999 */

static const char *const weekdays[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                       "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

struct civil {
    int year;
    int month; /* from 0 */
    int day;   /* from 1 */
    int hour;
    int minute;
    int second;
};

static int days_in_month(int year, int month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month] + (month == 1 && leap);
}

/* From 1970 to the first of January. */
static int64_t days_before_year(int year)
{
    int64_t past = year - 1;
    return past * 365 + past / 4 - past / 100 + past / 400 - 719162;
}

/* The index of the name that was removed from the text, or -1. A `length` of 0 means all of it. */
static int take_name(struct span *text, const char *const *names, int count, size_t length)
{
    for (int i = 0; i < count; i++)
        if (http_skip(text, (struct span){names[i], length ? length : strlen(names[i])}))
            return i;
    return -1;
}

static bool take_digit(struct span *text, int *number)
{
    if (text->length == 0 || !http_is_digit(text->data[0]))
        return false;
    *number = *number * 10 + (http_take(text, 1).data[0] - '0');
    return true;
}

static bool take_element(struct span *text, const char *element, struct civil *date)
{
    switch (*element) {
    case 'w':
    case 'W':
        return take_name(text, weekdays, COUNT_OF(weekdays), *element == 'w' ? 3 : 0) >= 0;
    case 'b':
        date->month = take_name(text, months, COUNT_OF(months), 3);
        return date->month >= 0;
    case '_':
        return http_skip(text, SPAN(" ")) || take_digit(text, &date->day);
    case 'd':
        return take_digit(text, &date->day);
    case 'y':
        return take_digit(text, &date->year);
    case 'h':
        return take_digit(text, &date->hour);
    case 'm':
        return take_digit(text, &date->minute);
    case 's':
        return take_digit(text, &date->second);
    default:
        return http_skip(text, (struct span){element, 1});
    }
}

static bool matches(struct span text, const char *form, struct civil *date)
{
    *date = (struct civil){0};
    for (; *form; form++)
        if (!take_element(&text, form, date))
            return false;
    return text.length == 0;
}

/* Names match in any case, as RFC 9111 section 4.2 asks of caches. */
bool http_parse_date(struct span text, int64_t *seconds)
{
    struct civil date;
    if (!matches(text, "w, dd b yyyy hh:mm:ss GMT", &date) &&
        !matches(text, "w b _d hh:mm:ss yyyy", &date)) {
        if (!matches(text, "W, dd-b-yy hh:mm:ss GMT", &date))
            return false;
        date.year += date.year < 70 ? 2000 : 1900;
    }
    if (date.year == 0 || date.day == 0 || date.day > days_in_month(date.year, date.month) ||
        date.hour > 23 || date.minute > 59 || date.second > 60)
        return false;
    int64_t days = days_before_year(date.year) + date.day - 1;
    for (int month = 0; month < date.month; month++)
        days += days_in_month(date.year, month);
    *seconds = days * DAY_SECONDS + date.hour * 3600 + date.minute * 60 + date.second;
    return true;
}

static void put_digits(char *at, int count, int64_t number)
{
    for (; count-- > 0; number /= 10)
        at[count] = (char)('0' + number % 10);
}

void http_write_date(struct text *out, int64_t seconds)
{
    seconds = MIN_OF(MAX_OF(seconds, 0), LAST_SECOND);
    int64_t days = seconds / DAY_SECONDS;
    int year = 1970 + (int)(days / 366);
    while (days_before_year(year + 1) <= days)
        year++;
    int month = 0;
    int64_t day = days - days_before_year(year);
    for (; month < 11 && day >= days_in_month(year, month); month++)
        day -= days_in_month(year, month);

    char text[] = "www, dd bbb yyyy hh:mm:ss GMT";
    memcpy(text, weekdays[(days + 4) % 7], 3);
    put_digits(text + 5, 2, day + 1);
    memcpy(text + 8, months[month], 3);
    put_digits(text + 12, 4, year);
    put_digits(text + 17, 2, seconds / 3600 % 24);
    put_digits(text + 20, 2, seconds / 60 % 60);
    put_digits(text + 23, 2, seconds % 60);
    text_add(out, (struct span){text, HTTP_DATE_LENGTH});
}
